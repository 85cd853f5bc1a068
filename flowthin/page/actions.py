"""What a visitor may do to an emulated network."""

from collections.abc import Collection
from typing import Literal, Protocol, Self

from pydantic import ValidationError, model_validator

from planner.errors import InputError, unknown
from planner.model.record import Fraction, Name, Record


class Actuator(Protocol):
    """Fades and cuts emulated links. Calls are safe from any thread, and return once applied."""

    def fade(self, link: str, fade: float, /) -> None: ...

    def cut(self, link: str, /) -> None: ...

    def restore(self, link: str, /) -> None:
        """Bring a link back, whatever took it down. Its fade stays."""

    def fail_risk(self, risk: str, /) -> None: ...

    def restore_risk(self, risk: str, /) -> None: ...


class Action(Record):
    """One call of an actuator. `target` is a link or a risk, as the verb asks."""

    verb: Literal["fade", "cut", "restore", "fail_risk", "restore_risk"]
    target: Name
    fade: Fraction | None = None

    @classmethod
    def parse(cls, body: bytes) -> Self:
        try:
            return cls.model_validate_json(body)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(fault["msg"], place=".".join(map(str, fault["loc"]))) from None

    def apply(self, actuator: Actuator, links: Collection[str], risks: Collection[str]) -> None:
        kind, known = ("risk", risks) if self.verb.endswith("_risk") else ("link", links)
        if self.target not in known:
            raise InputError(unknown(kind, self.target, known))
        if self.fade is None:
            getattr(actuator, self.verb)(self.target)
        else:
            actuator.fade(self.target, self.fade)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.verb == "fade") != (self.fade is not None):
            raise ValueError("give a fade with the verb 'fade', and with no other")
        return self
