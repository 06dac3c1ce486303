"""A whole benchmark, as figures and as text."""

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
    """In microseconds. The histogram's bins are equal on a log scale."""
    us = 1e6 * seconds
    counts, edges = np.histogram(np.log(us), HISTOGRAM_ROWS)
    return {
        "median_us": float(np.median(us)),
        "p99_us": float(np.percentile(us, 99)),
        "worst_us": float(us.max()),
        "histogram": {"edges_us": np.exp(edges).tolist(), "counts": counts.tolist()},
    }


def round_trips(ours: Array, bare: Array) -> dict[str, Any]:
    """Through streamscore, beside LSL's own."""
    added = 1e6 * float(np.median(ours) - np.median(bare))
    return {"streamscore": spread(ours), "lsl_alone": spread(bare), "added_us": added}


def measure(work: latency.Workload, chunk: float, model: str, speed: float | None = None) -> dict[str, Any]:
    """`model` is the name or path of the workload's model. With a `speed`, the pushes are paced."""
    closes, paced_cpu = latency.push_seconds(work, chunk, speed)
    closing = spread(closes)
    cpu = paced_cpu if speed else float(np.median([latency.cpu_seconds(work, chunk) for _ in range(REPEATS)]))
    library, (start, memory) = latency.library_seconds(work), start_up(work.rate, model)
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
    """What `measure` gave, as a table and a histogram."""
    closing, memory = result["closing"], result["peak_memory_mb"]
    paced = f", paced at {result['paced_speed']:g}x" if result["paced_speed"] else ""
    warm = ", not paced" * bool(paced)
    rows = [
        ("The push that closes an epoch", _three(closing)),
        ("All CPU per epoch", f"{result['cpu_per_epoch_us']:,.0f} us, {result['real_time_factor']:,.0f}x real time"),
        *((f"  {name}{warm}", f"{us:,.0f} us") for name, us in result["stages_us"].items()),
        ("scipy, PyWavelets and numpy", f"{result['library_per_epoch_us']:,.0f} us per epoch"),
        ("  over the closing push", f"{result['closing_speedup']:,.0f}x"),
        ("  over all CPU", f"{result['cpu_speedup']:,.1f}x"),
        ("Start-up", f"{result['start_up_seconds']:.2f} s"),
        ("Peak memory", "unknown on this system" if memory is None else f"{memory:.0f} MB"),
    ]
    for key, name in TRIPS.items():
        if trip := result.get(key):
            rows += [(name, _three(trip["streamscore"])), ("  LSL alone", _three(trip["lsl_alone"]))]
            rows += [("  added", f"{trip['added_us']:,.0f} us")]
    edges, counts = closing["histogram"]["edges_us"], closing["histogram"]["counts"]
    bars = ("#" * int(np.ceil(HISTOGRAM_WIDTH * count / max(counts))) for count in counts)
    return [
        f"{result['model']}: {result['epochs']} epochs of {result['channels']} ch at {result['rate']:g} Hz, "
        f"in chunks of {result['chunk_seconds']:g} s{paced}; {result['machine']}",
        "",
        *(f"{name:<32}{value}" for name, value in rows),
        "",
        "Closing pushes, from",
        *(f"{edge:>9,.1f} us {count:>6} {bar}" for edge, count, bar in zip(edges, counts, bars, strict=False)),
    ]


def _three(times: dict[str, Any]) -> str:
    return f"median {times['median_us']:,.1f} us, p99 {times['p99_us']:,.1f} us, worst {times['worst_us']:,.1f} us"
