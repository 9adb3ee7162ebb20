"""Each mission's constants, frames and chain: `goce`, `grace`, `gaia`, `sentinel2`, `swarm`."""
