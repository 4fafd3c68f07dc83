"""Give numba explicit arithmetic on 16-lane SIMD vectors."""
