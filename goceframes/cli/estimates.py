"""An estimate as the ``calibrate`` commands print it."""

from typing import Any


def parameters(
    estimate: Any, as_json: bool = False, families: tuple[str, ...] = ()
) -> dict[str, Any]:
    """Each family with its errors; for programs, the correlations and the residuals' size too."""
    results: dict[str, Any] = {}
    for name in families or dict.fromkeys(full.rpartition("_")[0] for full in estimate.names):
        results[name], results[f"{name}_error"] = estimate.value(name), estimate.error(name)
    results["undetermined"] = estimate.undetermined
    if as_json:
        series = {
            name: item
            for name, item in estimate.residuals.items()
            if hasattr(item, "valid") and item.valid.any()
        }
        results["residual_std"] = {
            name: item.values[item.valid].std(axis=0) for name, item in series.items()
        }
        results |= {
            "parameters": estimate.names,
            "values": estimate.values,
            "errors": estimate.errors,
        }
        results["correlations"] = estimate.correlations
    return results
