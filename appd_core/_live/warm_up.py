"""The child process of `compiling`: run each kernel that a page needs once, and leave a receipt."""

import sys
from pathlib import Path

from .._mixture import Mixture
from .._simulation import Simulation
from .raster import PARTICLE_BLUR, density_image

if __name__ == "__main__":
    model_file, method, receipt = sys.argv[1:]
    simulation = Simulation(model_file, method=method)
    density_image(Mixture([1], [[0, 0]], [[[1, 0], [0, 1]]]), (0, 1), (0, 1), PARTICLE_BLUR)
    simulation.run_until(simulation._step)
    Path(receipt).touch()
