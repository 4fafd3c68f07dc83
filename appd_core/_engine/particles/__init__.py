"""Operations on Gaussian particles: placing their points, merging, splitting and sorting them."""
