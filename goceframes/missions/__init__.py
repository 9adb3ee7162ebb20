"""Each mission's constants, frames and ready-made chain: `goce`, `grace` and `gaia`."""
