"""The French motor claims, with the GLM of Wüthrich's talk."""

from functools import cache

from app.core.regression.experience import Experience
from app.formats.experience import read_experience
from app.formats.files import File
from app.formats.options import FileOptions
from tests.support.shared import shared

CLAIMS = "data/claims/freMTPL2freq.csv.gz"
MOTOR = {
    "covariates": [
        {"type": "bands", "column": "VehPower", "edges": [5, 6, 7, 8, 9]},
        {"type": "bands", "column": "VehAge", "edges": [1, 11]},
        {"type": "bands", "column": "DrivAge", "edges": [21, 26, 31, 41, 51, 71]},
        {"type": "numeric", "column": "BonusMalus", "maximum": 150},
        {"type": "numeric", "column": "Density", "transform": "log"},
        {"type": "category", "column": "VehBrand"},
        {"type": "category", "column": "VehGas"},
        {"type": "category", "column": "Region"},
    ],
    "max_count": 4,
    "max_exposure": 1,
    "test_fraction": 0.1,
}


@cache
def motor_claims() -> Experience:
    path = shared(CLAIMS)
    return read_experience([File(path.name, path.read_bytes())], FileOptions(), []).experience
