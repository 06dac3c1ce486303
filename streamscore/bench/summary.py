"""The measurements of `streamscore bench`, as figures and as text."""

import platform
from typing import Any

import numpy as np

from streamscore.bench import latency
from streamscore.bench.process import start_up
from streamscore.core.arrays import Array

REPEATS = 3
HISTOGRAM_ROWS, HISTOGRAM_WIDTH = 10, 40
TRIPS = {"end_to_end": "End to end over LSL", "spindle_to_marker": "A spindle to its marker"}


def spread(seconds: Array) -> dict[str, Any]:
    """Return the median, the 99th percentile, the maximum and a log-scale histogram of `seconds`, in microseconds."""
    us = 1e6 * seconds
    counts, edges = np.histogram(np.log(us), HISTOGRAM_ROWS)
    return {
        "median_us": float(np.median(us)),
        "p99_us": float(np.percentile(us, 99)),
        "worst_us": float(us.max()),
        "histogram": {"edges_us": np.exp(edges).tolist(), "counts": counts.tolist()},
    }


def round_trips(ours: Array, bare: Array) -> dict[str, Any]:
    """Compare the seconds of the trips through streamscore, `ours`, with those through LSL alone, `bare`."""
    return {
        "streamscore": spread(ours),
        "lsl_alone": spread(bare),
        "added_us": 1e6 * float(np.median(ours) - np.median(bare)),
        "ratio": float(np.median(ours) / np.median(bare)),
    }


def measure(work: latency.Workload, chunk: float, model: str, speed: float | None = None) -> dict[str, Any]:
    """Time a scorer and the libraries on one workload.

    Parameters
    ----------
    work : Workload
        What to score.
    chunk : float
        The seconds of signal in a push.
    model : str
        The name or path of the workload's model.
    speed : float, optional
        Feed both the scorer and the libraries at this multiple of real time. By default both run in a tight loop.

    Returns
    -------
    dict
        The figures, with their units in their keys.
    """
    closes, paced_cpu = latency.push_seconds(work, chunk, speed)
    closing = spread(closes)
    if speed:
        cpu = paced_cpu
        _, library = latency.library_push_seconds(work, chunk, speed)
    else:
        cpu = float(np.median([latency.cpu_seconds(work, chunk) for _ in range(REPEATS)]))
        library = latency.library_seconds(work)
    start, memory = start_up(work.rate, model)
    return {
        "machine": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "model": model,
        "rate": work.rate,
        "channels": len(work.channels),
        "chunk_seconds": chunk,
        "epochs": work.epochs,
        "paced_speed": speed,
        "closing": closing,
        "cpu_per_epoch_us": 1e6 * cpu,
        "stages_us": {name: 1e6 * seconds for name, seconds in latency.seconds_by_stage(work, chunk).items()},
        "real_time_factor": work.model.epoch_seconds / max(cpu, 1e-9),
        "library_per_epoch_us": 1e6 * library,
        "closing_speedup": 1e6 * library / closing["median_us"],
        "cpu_speedup": library / max(cpu, 1e-9),
        "start_up_seconds": start,
        "peak_memory_mb": memory,
    }


def lines(result: dict[str, Any]) -> list[str]:
    """Return the `result` of `measure` as the lines of a table and a histogram."""
    closing, memory = result["closing"], result["peak_memory_mb"]
    paced = f", paced at {result['paced_speed']:g}x" if result["paced_speed"] else ""
    warm = ", not paced" if paced else ""
    rows = [
        ("The push that closes an epoch", _format_spread(closing)),
        ("All CPU per epoch", f"{result['cpu_per_epoch_us']:,.0f} us, {result['real_time_factor']:,.0f}x real time"),
        *((f"  {name}{warm}", f"{us:,.0f} us") for name, us in result["stages_us"].items()),
        ("scipy, PyWavelets and numpy", f"{result['library_per_epoch_us']:,.0f} us per epoch"),
        ("  ratio to all CPU", f"{result['cpu_speedup']:,.1f}x"),
        ("  ratio to the closing push", f"{result['closing_speedup']:,.0f}x"),
        ("Start-up", f"{result['start_up_seconds']:.2f} s"),
        ("Peak memory", "unknown on this system" if memory is None else f"{memory:.0f} MB"),
    ]
    for key, name in TRIPS.items():
        if trip := result.get(key):
            rows += [(name, _format_spread(trip["streamscore"])), ("  LSL alone", _format_spread(trip["lsl_alone"]))]
            rows += [("  added", f"{trip['added_us']:,.0f} us, or {trip['ratio']:.2f} times LSL alone")]
    edges, counts = closing["histogram"]["edges_us"], closing["histogram"]["counts"]
    bars = ("#" * int(np.ceil(HISTOGRAM_WIDTH * count / max(counts))) for count in counts)
    return [
        f"{result['model']}: {result['epochs']} epochs of {result['channels']} ch at {result['rate']:g} Hz, "
        f"in chunks of {result['chunk_seconds']:g} s{paced}; {result['machine']}",
        "",
        *(f"{name:<32}{value}" for name, value in rows),
        "",
        "Histogram of the closing pushes (lower edge, count)",
        *(f"{edge:>9,.1f} us {count:>6} {bar}" for edge, count, bar in zip(edges, counts, bars, strict=False)),
    ]


def _format_spread(times: dict[str, Any]) -> str:
    """The result of `spread` in one line."""
    return f"median {times['median_us']:,.1f} us, p99 {times['p99_us']:,.1f} us, worst {times['worst_us']:,.1f} us"
