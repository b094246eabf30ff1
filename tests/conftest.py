import matplotlib
import matplotlib.pyplot as plt
import pytest
from support import QUICK_CV, chain

import cggm

matplotlib.use("agg")


@pytest.fixture(scope="session")
def model():
    return cggm.CGGM(chain())


@pytest.fixture(scope="session")
def path(model):
    return model.fit_path(k=3, lambda_s=0.02)


@pytest.fixture(scope="session")
def cv(model):
    return model.fit_cv(**QUICK_CV)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
