from app.core.models.registry import registered
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner


def fitted(kind, *surfaces, **options):
    model = registered()[kind](**options).resolve(surfaces)
    return model, model.fit(surfaces, Runner())


def forecaster(model, fit, population=0, **options):
    return model.forecaster(fit, model.resolve_forecast(ForecastOptions(**options)), population, Runner())
