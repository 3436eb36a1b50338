"""What each request does, once its sender's role and the lease allow it."""

import time
from concurrent.futures import Future
from typing import Any

from accctl.errors import AccctlError
from accctl.service import requests
from accctl.service.controller import Controller
from accctl.service.leases import Lease, Leases
from accctl.service.requests import Request
from accctl.wire.keys import Identity


class Dispatcher:
    """Checks each request against roles and leases, and hands it to the controller."""

    def __init__(self, controller: Controller, facts: dict[str, Any]) -> None:
        """`facts` are the keys of a status that never change."""
        self.controller, self._facts = controller, facts
        self._leases = Leases()
        self._returning: Lease | None = None  # revoked, but its holder still has the devices
        self._started = time.monotonic()

    def status(self) -> dict[str, Any]:
        now = {"uptime_s": time.monotonic() - self._started, "lease": self._leases.describe()}
        return self.controller.status() | self._facts | now

    def expire_lease(self) -> None:
        if self._leases.expired():
            self._revoke("lease-expired", "was not renewed in time")
        if self._returning and time.monotonic() > self._returning.expires:
            self._take_back()

    def handle(self, request: Request, who: Identity) -> Any:
        """The result, or a Future of it."""
        if request.op == "status":
            return self.status()
        if isinstance(span := request.args, requests.SpectrumArgs):
            return self.controller.spectra.latest(span.from_hz, span.to_hz)
        if request.op == "wiring":
            return self.controller.wiring
        if who.role != "operator":
            raise AccctlError(f"{who.name} is an observer, and may only watch", "forbidden")
        self.expire_lease()
        if request.op == "stop":
            return self._stop(request.lease, who)
        if request.op == "release" and self._returning and request.lease == self._returning.token:
            return self._take_back()
        self._leases.admit(request.lease)
        self._leases.renew()
        match request.op, request.args:
            case "train", requests.TrainArgs(strategy=strategy):
                return self.controller.train(strategy)
            case "start", requests.TrainArgs(strategy=strategy):
                self.controller.start(strategy)
                return self.status()
            case "set", requests.SetArgs(pixels=pixels):
                return self.controller.set(pixels)
            case "capture", requests.CaptureArgs(samples=samples):
                return self.controller.capture(samples)
            case "calibrate", requests.CalibrateArgs() as at:
                return self.controller.calibrate(at.angle_deg, at.range_m, at.elevation_deg)
            case "doctor", _:
                return self.controller.doctor()
            case "lease", requests.LeaseArgs() as args:
                return self._lease(args, who)
            case "renew" | "release", _:
                if self._leases.held is None:
                    raise AccctlError("no lease is held", "lease-lost")
                return self._release() if request.op == "release" else {}
        raise NotImplementedError(request.op)

    def _lease(self, args: requests.LeaseArgs, who: Identity) -> Any:
        if self._leases.held or self.controller.working():
            raise AccctlError("the bench is at work or leased already; send 'stop' first", "busy")
        result = {"lease": self._leases.grant(args.name, who.name, args.devices, args.ttl_s).token}
        return self.controller.lend(result) if args.devices else result

    def _release(self) -> Any:
        lease, self._leases.held = self._leases.held, None
        return self._take_back() if lease and lease.devices else {}

    def _take_back(self) -> Future[Any]:
        self._returning = None
        return self.controller.take_back()

    def _stop(self, token: str | None, who: Identity) -> Future[Any]:
        held = self._leases.held
        if held is None or token == held.token:
            return self.controller.stop()
        return self._revoke("lease-revoked", f"was stopped by {who.name or 'an operator'}")

    def _revoke(self, code: str, why: str) -> Future[Any]:
        lease, self._leases.held = self._leases.held, None
        assert lease is not None
        self._returning = lease if lease.devices else None
        return self.controller.stop((code, f"the lease of {lease.name!r} {why}"))
