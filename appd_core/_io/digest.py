"""Notice that a saved file has changed, before HDF5 reads any of it.

The digest follows the end of the HDF5 data, where readers do not look. An attribute says that it should be there.
"""

import hashlib
import subprocess
import sys
from pathlib import Path

ATTRIBUTE, PROMISE = "digest", "SHA-256, in the last 32 bytes of the file"
DIGEST_BYTES = 32
TRIAL_SECONDS, TRIAL_BYTES_A_SECOND = 15, 20e6
TRIAL = """
import sys, h5py
def read(_, part):
    dict(part.attrs), isinstance(part, h5py.Dataset) and part[()]
with open(sys.argv[1], "rb") as source, h5py.File(source) as file:
    read("", file), file.visititems(read)
"""


def digest(content: bytes | memoryview) -> bytes:
    return hashlib.sha256(content).digest()


def has_changed(content: bytes) -> bool:
    """Tell whether a file that was written with a digest no longer fits it."""
    return PROMISE.encode() in content and digest(memoryview(content)[:-DIGEST_BYTES]) != content[-DIGEST_BYTES:]


def is_readable(path: Path) -> bool:
    """Read the file in another process, since some damage makes HDF5 crash, or spin where Ctrl-C cannot stop it."""
    seconds = TRIAL_SECONDS + path.stat().st_size / TRIAL_BYTES_A_SECOND
    try:
        trial = subprocess.run([sys.executable, "-P", "-c", TRIAL, path], capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        return False
    return trial.returncode == 0
