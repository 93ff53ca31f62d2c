"""Where the parameters of each law are looked for, as (least, typical, most).

The typical values are those of a human population. A parameter whose least value is positive is
searched on the log scale, and any other as it is.
"""

Box = dict[str, tuple[float, float, float]]

_ACCIDENTS = (0.0, 3e-4, 10.0)
_AGEING: Box = {"b": (1e-30, 3e-5, 100.0), "c": (1.0, 1.1, 2.0)}
_PERKS: Box = {"a": _ACCIDENTS, **_AGEING, "d": (0.0, 1e-5, 1000.0)}
_CHILDHOOD: Box = {"a1": (0.0, 0.02, 100.0), "b1": (0.05, 2.0, 30.0)}
_SENESCENCE: Box = {"a3": (1e-30, 3e-5, 10.0), "b3": (0.0, 0.095, 1.0)}
_LOGISTIC: Box = {"a": (1e-30, 2e-5, 1000.0), "b": (0.0, 0.1, 1.0)}
_POLE: Box = {"i": (0.0, 5.0, 1000.0), "n": (1.0, 135.0, 200.0)}

BOXES: dict[str, Box] = {
    "constant": {"a": (1e-30, 0.01, 1000.0)},
    "de_moivre": {"omega": (1.0, 140.0, 1e6)},
    "lambert": {"a": (1.0, 140.0, 1e4), "b": (0.0, 0.1, 20.0), "c": (1.0, 20.0, 1000.0), "d": (0.05, 60.0, 1000.0)},
    "gompertz": _AGEING,
    "makeham": {"a": _ACCIDENTS, **_AGEING},
    "opperman": {"a": (-1000.0, 0.005, 1000.0), "b": (-1000.0, 1e-3, 1000.0), "c": (-1000.0, 1e-3, 1000.0)},
    "thiele": {**_CHILDHOOD, "a2": (0.0, 5e-4, 1.0), "b2": (1e-4, 0.02, 1.0), "c": (10.0, 22.0, 70.0), **_SENESCENCE},
    "wittstein": {
        "a": (1.0001, 1.3, 1000.0),
        "m": (1.0, 60.0, 1e6),
        "n": (0.05, 0.75, 3.0),
        "omega": (1.0, 135.0, 300.0),
    },
    "steffensen": {"a": (-10.0, -0.7, 10.0), "b": (-50.0, 7.0, 50.0)},
    "perks": _PERKS,
    "perks_extended": _PERKS | {"k": (0.0, 1.0, 1e6)},
    "harper": {"b": (-10.0, 0.3, 10.0), "c": (-1.0, 0.02, 1.0), "d": (-50.0, -5.0, 50.0)},
    "weibull": {"a": (1e-100, 1e-14, 1000.0), "b": (0.01, 7.7, 50.0)},
    "van_der_maen": {"a": (-1000.0, 1e-3, 1000.0), "b": (-10.0, 1e-5, 10.0), "c": (-1.0, 1e-6, 1.0), **_POLE},
    "van_der_maen_exponential": {"a": (-1000.0, 1e-4, 1000.0), **_AGEING, **_POLE, "i": (0.0, 0.02, 1000.0)},
    "logistic": _LOGISTIC,
    "kannisto": _LOGISTIC,
    "heligman_pollard": {
        "a": (1e-9, 5e-4, 0.9),
        "b": (1e-9, 0.02, 5.0),
        "c": (0.005, 0.1, 1.0),
        "d": (0.0, 5e-4, 0.5),
        "e": (0.2, 8.0, 100.0),
        "f": (10.0, 22.0, 70.0),
        "g": (1e-30, 3e-5, 0.5),
        "h": (1.0, 1.1, 2.0),
    },
    "siler": {**_CHILDHOOD, "a2": _ACCIDENTS, **_SENESCENCE},
}

# The age at which all have died. It stays beyond the fitted ages, or a pole could chase the noise in the last one.
LIMITS = {"de_moivre": "omega", "lambert": "a", "van_der_maen": "n", "van_der_maen_exponential": "n"}

# Starts in the regions that no climb from the typical values reaches.
OTHER_STARTS: dict[str, list[list[float]]] = {
    "lambert": [[120.0, 0.6, 14.0, 2.4], [135.0, 2.0, 8.0, 200.0], [300.0, 0.02, 200.0, 0.5]],
    "steffensen": [[0.5, 2.0]],
    "harper": [[-0.5, -0.01, -2.0]],
    "weibull": [[0.003, 0.3]],
}
