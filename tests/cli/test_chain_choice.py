"""``process --chain`` on a flight with faults."""

import pytest

from goceframes import io
from goceframes.missions import goce
from goceframes.simulation import GoceSimulator


@pytest.mark.parametrize(("name", "chain"), [("note", "chain"), ("robust", "robust_chain")])
@pytest.mark.slow
def test_process_runs_the_chosen_chain_with_its_changes(cli, tmp_path, name, chain):
    made = cli("simulate", "goce", "--duration", "2 h", "--faults", "-o", tmp_path, "--json").json
    flight = GoceSimulator(duration="2 h").spoiled().run()
    assert [line.split()[0] for line in made["faults"]] == [fault.kind for fault in flight.faults]
    measurements, calibration, _ = made["files"]
    config, output = tmp_path / "changes.toml", tmp_path / "product.nc"
    config.write_text('[combiner]\nestimate_sigma0 = false\nsigma0 = "17 urad"\n')
    options = ("--calibration", calibration, "--chain", name, "--config", config, "-o", output)
    found = cli("process", measurements, *options, "--json").json

    changed = io.read_settings(config, getattr(goce, chain)())
    expected, product = (
        changed.run(flight.measurements, flight.calibration),
        io.read_product(output),
    )
    assert found["sigma0_urad"] == pytest.approx(17)
    assert (product.settings, product.quality) == (expected.settings, expected.quality)
    assert found["unflagged_epochs"] == (product.quality.values == 0).sum() < found["epochs"]
    assert found["quality"]["bridged_gap"] == product.quality.is_set("bridged_gap").sum() > 0
    assert found["rejected"] == expected.rejected == product.rejected
    assert found["noise"].keys() == expected.noise.keys() == product.noise.keys()
