from .comparison import check_samples as check_samples, compare_models as compare_models
from .days import Days as Days, load_days as load_days, prepare_days as prepare_days
from .fitting import fit_models as fit_models
from .forecast.error_models import (
    ERROR_MODELS as ERROR_MODELS,
    ErrorModel as ErrorModel,
    draw_errors as draw_errors,
    fit_error_model as fit_error_model,
    load_error_model as load_error_model,
    save_error_model as save_error_model,
)
from .forecast.history import (
    ForecastHistory as ForecastHistory,
    load_forecast_history as load_forecast_history,
)
from .forecast.one_day import select_day as select_day
from .forecast.periods import (
    back_test_period as back_test_period,
    last_day_table as last_day_table,
    split_whole_days as split_whole_days,
)
from .forecast.sizing import size_reserves as size_reserves
from .forecast.wind import (
    WindDay as WindDay,
    WindHistory as WindHistory,
    load_wind_history as load_wind_history,
    wind_day as wind_day,
)
from .models import (
    MODEL_NAMES as MODEL_NAMES,
    ModelSet as ModelSet,
    ProfileModel as ProfileModel,
    load_models as load_models,
)
from .sample_size import (
    affine_samples as affine_samples,
    check_risk as check_risk,
    exact_samples as exact_samples,
    require_samples as require_samples,
    vertex_samples as vertex_samples,
)
