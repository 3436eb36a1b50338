"""The driver of a radio behind a vendor's library: its process, deadlines and start lead."""

from typing import Annotated

from pydantic import Field

from accctl.arrays import Complexes
from accctl.config.abilities import FrontendAbilities
from accctl.config.bench import BenchConfig
from accctl.config.settings import Program, Real, Section
from accctl.errors import DeviceError
from accctl_drivers.frontends import settings, vendor
from accctl_drivers.frontends.child.receiver import Request, Setup

_MAX_LEAD_S = 1.0
_KEPT_FOR = 1000  # captures for which a lead stays as it is, after a late start
_GRACE_S = 0.5  # lets the library's own time-out, which says more, come first
_UNFIT = {"import": "refused", "crash": "link-lost"}  # another Python may do better


class RadioOptions(Section):
    """The keys of `[frontend.options]` that `soapy` and `uhd` share."""

    lead_s: Annotated[Real, Field(gt=0, le=_MAX_LEAD_S)] = 0.005
    open_s: Annotated[Real, Field(gt=0, le=600)] = 30.0  # loading an FPGA image is slow
    skip_samples: Annotated[int, Field(ge=0, le=2**16, strict=True)] = 64
    python: Program | None = None
    exact_rate: bool = True  # `accctl init` writes it; a radio's rate is always checked


class Radio:
    """A driver names its library. The code that calls that library is in `child`."""

    abilities = FrontendAbilities(new_phases=True)
    _module: str
    _packages: str
    _example: str

    def __init__(self, config: BenchConfig, options: RadioOptions) -> None:
        keys = config.frontend
        self.full_scale: float | None = keys.full_scale or 1.0
        self._setup = Setup(
            address=settings.address(config, self._example),
            channels=settings.channels(config),
            carrier_hz=config.array.carrier_hz,
            options=options.model_dump(),
            **keys.model_dump(include=set(Setup._fields) - {"address", "channels", "options"}),
        )
        self._options, self._lead_s, self._kept_for = options, options.lead_s, 0
        self._cure = (
            f"Install it with `apt install {self._packages}`, "
            "or name a Python in which it works in frontend.options.python."
        )
        self._pythons = vendor.pythons(self._module, options.python, self._cure)
        self._child: vendor.Child | None = None

    def connect(self) -> str:
        self.close()
        failures = []
        for python in self._pythons:
            try:
                self._child = vendor.Child(self._module, python)
                identity = self._child.open(self._setup, self._options.open_s)
            except BaseException as error:
                self.close()
                if not (isinstance(error, DeviceError) and error.code in _UNFIT):
                    raise
                failures.append(error)
            else:
                self._pythons = [python, *(other for other in self._pythons if other != python)]
                return identity
        causes = "; ".join(dict.fromkeys(map(str, failures)))
        raise DeviceError(f"{causes}. {self._cure}", _UNFIT[failures[0].code])

    def capture(self, samples: int, wait_s: float) -> Complexes:
        if self._child is None:
            raise DeviceError("the radio is not connected", "link-lost")
        self._kept_for -= 1
        if self._kept_for < 0:
            self._lead_s = max(self._options.lead_s, self._lead_s * 0.99)
        setup = self._setup
        length_s = (self._options.skip_samples + samples) / setup.sample_rate_hz
        limit_s = wait_s + self._lead_s + setup.latency_s + length_s + setup.timeout_s
        request = Request(wait_s, self._lead_s, limit_s)
        try:
            return self._child.capture((len(setup.channels), samples), request, limit_s + _GRACE_S)
        except DeviceError as error:
            if error.code == "late":
                raise self._late(error) from None
            raise DeviceError(str(error), _UNFIT.get(error.code, error.code)) from None

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close(self._setup.timeout_s)

    def _late(self, cause: DeviceError) -> DeviceError:
        if self._lead_s >= _MAX_LEAD_S:
            self._lead_s = self._options.lead_s
            return DeviceError(f"{cause}, even with a lead of {_MAX_LEAD_S:g} s", "link-lost")
        self._lead_s, self._kept_for = min(4 * self._lead_s, _MAX_LEAD_S), _KEPT_FOR
        return DeviceError(
            f"the start command reached the radio late ({cause}); if this is frequent, "
            "raise frontend.options.lead_s",
            "gap",
        )
