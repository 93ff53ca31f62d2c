"""A stored study as mortality."""

from dataclasses import replace
from datetime import UTC, datetime
from math import floor
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, listed, within
from app.core.life_tables.closing import OLDEST_AGE
from app.core.notices import Note, prefixed
from app.core.options import Name, ResourceId
from app.core.reserving.mortality.base import Caveat, Mortality
from app.core.reserving.mortality.estimation import with_error
from app.core.sexes import sex_of
from app.core.studies.factors import level_among
from app.core.studies.lives import DEATH
from app.core.studies.own_rates import OwnRates, last_trusted_age
from app.core.studies.whittaker import errors_of
from app.db.store import Store
from app.resources.bases.by_age import ByAge
from app.resources.bases.improvement import FitImprovement
from app.resources.studies.stored import STUDY, GroupGraduation, StoredStudy, when_observed

# Under this many deaths, the level of the rates has a standard error of over 10%.
_FEW_DEATHS = 100
# Rates of up to so many years before the valuation pass for its own.
_RECENT_YEARS = 3


class StudyMortality(ByAge):
    """The graduation or the law of a study, with a constant force within each year of age."""

    type: Literal["study"] = "study"
    study_id: ResourceId
    group: dict[Name, Name | float] = Field({}, max_length=20)
    """A level of each factor of the graduation's groups, or of the law. Without it, all lives together."""
    rates: Literal["graduation", "law"] | None = None
    """By default the graduation, where the study has one of this group."""
    closed_above: Annotated[int, Field(ge=1, le=OLDEST_AGE)] | None = None
    """Kannisto's law takes over above this age. By default a graduation is trusted as far as ten deaths reach, up to
    100, and a law holds to the end."""
    estimation_error: bool = False
    """Make the rates random by their standard errors, beside any fit's paths."""

    def _graduation(self, study: StoredStudy) -> GroupGraduation | None:
        for each in study.graduations if self.rates != "law" else ():
            group = dict(each.group)
            if group.keys() == self.group.keys() and all(level_among([group[k]], v) for k, v in self.group.items()):
                return each if each.over[0] == "age" else None
        return None

    def _chosen(self, store: Store) -> tuple[StoredStudy, GroupGraduation | None]:
        """The graduation, or None for the law."""
        study = StoredStudy.load(store, self.study_id)
        if (decrement := store.brief(STUDY, self.study_id)["decrement"]) != DEATH:
            raise InputError(f"This is a study of {decrement}, not of deaths.", "/study_id")
        graduation, factors = self._graduation(study), [each.name for each in study.factors]
        if graduation or (study.law and self.rates != "graduation" and set(factors) == self.group.keys()):
            return study, graduation
        groups = [dict(each.group) for each in study.graduations if each.over[0] == "age"]
        offers = [f"a graduation of {listed(groups)}".replace("'", '"')] * bool(groups)
        offers += [f"a law whose `group` names {listed(factors) or 'no factor'}"] * bool(study.law)
        if not offers:
            raise InputError("The study has neither a graduation by age nor a law. See its warnings.", "/study_id")
        raise InputError(f"The study has no such rates. It has {', and '.join(offers)}.", "/group")

    def _rates(self, study: StoredStudy, graduation: GroupGraduation | None) -> OwnRates:
        if graduation is None:
            assert study.law is not None
            with within("/group"):
                covariates = [value for each in study.factors for value in each.covariates(self.group[each.name])]
            ages: Ints = np.arange(OLDEST_AGE + 1)
            logs, loadings = study.law.yearly(ages, np.array(covariates))
            closed = self.closed_above or OLDEST_AGE
            return OwnRates(ages, logs[:, None], None, loadings.shape[1], lambda z: (loadings @ z)[:, None], closed)
        ages = graduation.spans[0]
        logs, second = graduation.log_rates.reshape(len(ages), -1), graduation.over[1:]
        first = int(graduation.spans[-1][0])
        if second == ["policy_year"] and first > 1:
            raise InputError(f"The graduation starts in policy year {first}, so it has no select rates.", "/study_id")
        closed = self.closed_above or last_trusted_age(ages, graduation.deaths)
        year = first if second == ["year"] else None

        def errors(normals: Floats) -> Floats:
            return errors_of(graduation.root, normals).reshape(*logs.shape, -1)

        return OwnRates(ages, logs, year, logs.size, errors, closed)

    def last_year(self, store: Store) -> int | None:
        graduation = self._chosen(store)[1]
        return int(graduation.spans[1][-1]) if graduation and "year" in graduation.over else None

    def base_year(self, store: Store) -> int | None:
        centre = store.brief(STUDY, self.study_id, "/study_id")["centre"]
        return self.last_year(store) or (None if centre is None else floor(centre))

    def with_defaults(self, store: Store) -> Self:
        study, graduation = self._chosen(store)
        filled = {
            "rates": "graduation" if graduation else "law",
            "closed_above": self._rates(study, graduation).closed_above,
        }
        return super().with_defaults(store).model_copy(update=filled)

    def _pools_years(self, store: Store) -> bool:
        """Whether a fit improves it from all the study's years, as it does unless another base year is stated."""
        by_fit = isinstance(self.improvement, FitImprovement) and self.improvement.base_year == self.base_year(store)
        return by_fit and self.last_year(store) is None

    def improved(self, store: Store, mortality: Mortality) -> Mortality:
        if not self._pools_years(store):
            return super().improved(store, mortality)
        assert isinstance(self.improvement, FitImprovement)
        assert self.improvement.base_year is not None
        pooled = when_observed(self._chosen(store)[0].cells)
        return self.improvement.applied(store, mortality, self.improvement.base_year, pooled)

    def _caveats(self, store: Store, study: StoredStudy, graduation: GroupGraduation | None) -> list[Caveat]:
        ages = study.cells.keys["age"]
        centre, last_year = store.brief(STUDY, self.study_id)["centre"], self.last_year(store)
        texts = [
            prefixed("In the study: ", text)
            for text in study.notes + (graduation.notes if graduation else study.law_notes)
        ]
        if graduation and study.law and {each.name for each in study.factors} == self.group.keys():
            texts.append(Note("These are the study's graduated rates. Set `rates` to law for those of its law."))
        if not self.group and study.cells.labels:
            texts.append(
                f"The study's rates are for all lives together, whatever their {listed(list(study.cells.labels))}."
            )
        if self.improvement is None:
            when = (
                f"of {last_year}" if last_year else "of its own time" if centre is None else f"of about {floor(centre)}"
            )
            texts.append(f"The study's rates are those {when}, and do not improve. Set `improvement` to carry them on.")
        elif self._pools_years(store):
            texts.append(
                Note(f"The study is centred on {centre:.1f}, and improves from the fit's mean over its years.")
            )
        elif self.improves and centre is not None and last_year is None:
            texts.append(
                Note(f"The study is centred on {centre:.1f}, and improves from mid-{self.improvement.base_year}.")
            )
        if graduation and graduation.over[1:] == ["policy_year"]:
            texts.append(f"The study's rates of policy year {graduation.spans[1][-1]} stand for all later ones.")
        deaths = (graduation.deaths if graduation else study.cells.sums["deaths"]).sum()
        if deaths < _FEW_DEATHS and not self.estimation_error:
            texts.append(
                f"The study's rates rest on {deaths:.0f} deaths. `estimation_error` shows how unsure they are."
            )
        if self.estimation_error and isinstance(self.improvement, FitImprovement):
            texts.append("The study's estimation error is in the distribution of the run-off, not in one-year capital.")
        caveats = [Caveat(text) for text in texts]
        if graduation is None:
            text = f"The study's law is carried beyond the ages that it was fitted to, {ages.min()} to {ages.max()}."
            caveats += [Caveat(text, below_age=int(ages.min())), Caveat(text, above_age=int(ages.max()) + 1)]
        return caveats

    def _check_recent(self, store: Store, start: float | None) -> None:
        year = self.base_year(store)
        valued = datetime.now(UTC).year if start is None else floor(start)
        if self.improvement is None and year is not None and valued - year > _RECENT_YEARS:
            detail = f"The study's rates are those of about {year}, and the valuation is in {valued}."
            raise InputError(f'{detail} Set `improvement`, which may be {{"type": "none"}}.', "/improvement")

    def unadjusted(self, store: Store, start: float | None) -> Mortality:
        study, graduation = self._chosen(store)
        self._check_recent(store, start)
        rates = self._rates(study, graduation)
        if rates.first_year is not None and (start is None or start < rates.first_year):
            raise InputError(f"The graduation is by calendar year. Give a year from {rates.first_year} on.", "/year")
        mortality = rates.mortality(start or 0.0)
        sexes = {sex_of(level) for level in self.group.values() if isinstance(level, str)} - {"total"}
        caveats = (*self._caveats(store, study, graduation), *mortality.caveats)
        return replace(mortality, caveats=caveats, sex=sexes.pop() if len(sexes) == 1 else "total")

    def built(self, store: Store, start: float | None) -> Mortality:
        mortality = super().built(store, start)
        if not self.estimation_error:
            return mortality
        study, graduation = self._chosen(store)
        # A law's groups share its parameters. Graduated groups rest on different lives.
        hashes = sorted(store.brief(STUDY, self.study_id)["content_hashes"].values())
        source = f"{hashes} {graduation.group if graduation else 'law'}"
        last_year = self.improvement.base_year if self.improvement else None
        return with_error(mortality, self._rates(study, graduation).estimation_error(source, last_year))
