"""Lee-Carter with fuzzy numbers, in five algebras."""

from app.core.models.fuzzy.lee_carter import FuzzyLeeCarter

MODELS = (FuzzyLeeCarter,)
