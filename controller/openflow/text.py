"""Entries in the notation of `ovs-ofctl`, for dry runs and error messages."""

from controller.core.entries import (
    ARRIVAL_PORT,
    CONTROLLER_PORT,
    Action,
    Bucket,
    CopyField,
    Entry,
    FieldValue,
    Flow,
    Group,
    Output,
    Police,
    PopLabel,
    PushLabel,
    Resubmit,
    SetField,
    ToGroup,
)
from controller.core.sites import MPLS

_PORT_NAMES = {ARRIVAL_PORT: "in_port", CONTROLLER_PORT: "controller"}


def describe(entry: Entry) -> str:
    if isinstance(entry, Flow):
        fields = "".join(f",{name}={_value(name, value)}" for name, value in entry.match)
        goto = [] if entry.goto is None else [f"goto_table:{entry.goto:d}"]
        actions = ",".join([*map(_action, entry.actions), *goto]) or "drop"
        return f"flow table={entry.table:d},priority={entry.priority}{fields} actions={actions}"
    if isinstance(entry, Group):
        return " ".join([f"group {entry.id} type={entry.kind}", *map(_bucket, entry.buckets)])
    return f"meter {entry.id} kbps={entry.kbps} burst={entry.burst_kbits}"


def _bucket(bucket: Bucket) -> str:
    setting = f"watch_port:{bucket.watch_port}" if bucket.watch_port else f"weight:{bucket.weight}"
    return f"bucket={setting},actions={','.join(map(_action, bucket.actions))}"


def _value(name: str, value: FieldValue) -> str:
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, tuple):
        return f"{value[0]}/{value[1]}"
    return f"{value:#06x}" if name == "eth_type" else str(value)


def _action(action: Action) -> str:
    match action:
        case Output(port):
            return _PORT_NAMES.get(port, f"output:{port}")
        case ToGroup(group):
            return f"group:{group}"
        case Police(meter):
            return f"meter:{meter}"
        case PushLabel():
            return f"push_mpls:{MPLS:#06x}"
        case PopLabel(uncovers):
            return f"pop_mpls:{uncovers:#06x}"
        case SetField(field, value):
            return f"set_field:{value}->{field}"
        case CopyField(source, target):
            return f"move:{source}->{target}"
        case Resubmit(table):
            return f"resubmit(,{table:d})"
    return action.description
