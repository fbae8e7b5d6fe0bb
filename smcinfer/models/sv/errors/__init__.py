"""The laws that the error of a return can have. A new one is a module here, and a line below."""

from smcinfer.models.sv.errors.base import ErrorLaw
from smcinfer.models.sv.errors.normal import Normal
from smcinfer.models.sv.errors.skewed import SkewT
from smcinfer.models.sv.errors.student import StudentT

ERROR_LAWS: dict[str, ErrorLaw] = {"normal": Normal(), "t": StudentT(), "skew-t": SkewT()}
