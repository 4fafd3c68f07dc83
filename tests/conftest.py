import itertools

import pytest
from hypothesis import settings

import appd_core as appd

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def model_from(tmp_path):
    numbers = itertools.count()

    def load(text):
        path = tmp_path / f"model{next(numbers)}.toml"
        path.write_text(text, encoding="utf-8")
        return appd.load_model(path)

    return load
