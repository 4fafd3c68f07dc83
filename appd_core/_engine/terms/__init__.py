"""What acts on a cell besides its drift: diffusion, walls, periods, thresholds and jumps."""
