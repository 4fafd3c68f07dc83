"""Walls at which cells gather, because the drift presses them there or their noise fades there.

Mirroring a step's overshoot would push such cells out too far. Here a wall gives only the push that the reflected
process gets from it, and that is none where the noise vanishes and the drift points inward.
"""
