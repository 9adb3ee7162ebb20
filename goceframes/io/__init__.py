"""Files in and out. `read` takes any of them."""

from goceframes._moved import keep_old_paths
from goceframes.io.conversion import convert
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import FileHead
from goceframes.io.core.outputs import OutputFile, register_writer
from goceframes.io.core.registry import unregister_format
from goceframes.io.core.rows import Report
from goceframes.io.delimited.gaia import (
    read_gaia_attitude,
    read_transits,
    write_gaia_attitude,
    write_transits,
)
from goceframes.io.delimited.gyro import write_gyro
from goceframes.io.delimited.series import write_csv
from goceframes.io.esa.goce_writer import write_egg_nom_1b, write_esa_measurements
from goceframes.io.formats import register_format
from goceframes.io.inputs.accelerometer import read_accelerometer
from goceframes.io.inputs.gradients import read_gradients, read_orbits, write_rotated
from goceframes.io.inputs.measurements import (
    read_gravity,
    read_measurements,
    read_orbit,
    read_product,
)
from goceframes.io.inputs.missions import Recording, register_mission
from goceframes.io.inputs.telemetry import read_telemetry
from goceframes.io.jpl.assembly import Cameras, read_cameras, read_satellites
from goceframes.io.jpl.cameras_used import read_cameras_used
from goceframes.io.jpl.writer import write_sca1b
from goceframes.io.netcdf.attitude import write_attitude
from goceframes.io.netcdf.grid import write_grid
from goceframes.io.netcdf.writer import (
    write_combination,
    write_measurements,
    write_product,
    write_series,
)
from goceframes.io.own_formats import InputFile
from goceframes.io.reading import read
from goceframes.io.standards.aem import write_aem
from goceframes.io.standards.icgem_writer import write_gravity
from goceframes.io.toml.calibration import read_calibration, write_calibration
from goceframes.io.toml.models import read_model, write_model
from goceframes.io.toml.settings import read_settings, write_settings
from goceframes.io.toml.spacecraft import read_spacecraft, write_spacecraft

__all__ = [
    "Cameras",
    "Contents",
    "FileHead",
    "InputFile",
    "OutputFile",
    "Recording",
    "Report",
    "convert",
    "read",
    "read_accelerometer",
    "read_calibration",
    "read_cameras",
    "read_cameras_used",
    "read_gaia_attitude",
    "read_gradients",
    "read_gravity",
    "read_measurements",
    "read_model",
    "read_orbit",
    "read_orbits",
    "read_product",
    "read_satellites",
    "read_settings",
    "read_spacecraft",
    "read_telemetry",
    "read_transits",
    "register_format",
    "register_mission",
    "register_writer",
    "unregister_format",
    "write_aem",
    "write_attitude",
    "write_calibration",
    "write_combination",
    "write_csv",
    "write_egg_nom_1b",
    "write_esa_measurements",
    "write_gaia_attitude",
    "write_gravity",
    "write_grid",
    "write_gyro",
    "write_measurements",
    "write_model",
    "write_product",
    "write_rotated",
    "write_sca1b",
    "write_series",
    "write_settings",
    "write_spacecraft",
    "write_transits",
]

keep_old_paths(__name__)
