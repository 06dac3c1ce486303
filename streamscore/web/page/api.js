/** Requests to the server. Addresses are relative, so each carries the token that is in the page's own address. */

const PATIENCE_MS = 20_000;

/** The server answered, and said no. Any other error means that it is unknown whether a request arrived. */
export class Refusal extends Error {}

/**
 * Send a request, and raise a `Refusal` with the server's reason if it is refused.
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<Response>}
 */
export async function request(path, options = {}) {
  const response = await fetch(`api/${path}`, { signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}

/**
 * Ask for JSON.
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<any>}
 */
export async function get(path, options = {}) {
  return (await request(path, options)).json();
}

/**
 * Send JSON, and return the JSON of the answer.
 * @param {string} path
 * @param {object} body
 * @returns {Promise<any>}
 */
export function post(path, body) {
  return get(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
}

/**
 * Describe a failed request for the user.
 * @param {unknown} error
 * @returns {string}
 */
export function reason(error) {
  return error instanceof Refusal ? error.message : "The server does not answer.";
}

/**
 * Decode base64.
 * @param {string} text
 * @returns {Uint8Array}
 */
export function bytesOf(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return bytes;
}
