"""Signal levels, path losses or signal to noise, as decibels lost against clear sky."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from planner.arrays import Bools
from planner.errors import InputError
from planner.formats.columns import unit_statement
from planner.formats.datafile import DataFile
from planner.formats.documents import blaming, plain_key
from planner.formats.draft import counted
from planner.formats.files import PathName
from planner.formats.headings import mentions, split_heading
from planner.formats.series import CHANNEL_MARK, Series, without_channel
from planner.formats.series_reader import Quantity, read_series
from planner.formats.traces import link_of
from planner.model.equipment import parse_decibels
from planner.model.network import Network
from planner.weather.trace import Readings

FADED_DB = 10.0
"""More than a level wanders in dry weather."""

_SENT = "tsl tx tx_level tx_power transmit_power transmit_level"
_QUALITY = "snr sinr snir cinr cnr"
_LOSS = "loss attenuation trsl"
_RECEIVED = Quantity(
    f"rsl level rx rx_level rssi pmin loss value | {_LOSS} | {_QUALITY}", beside=_SENT
)
_TRANSMITTED = Quantity(f"{_SENT} | level value rsl")
_QUANTITY_IN_NAME = re.compile(
    r"(.*?)[ _:-]*(?<![a-z])({})".format(
        "|".join(f"{_SENT} {_QUALITY} {_LOSS} rsl rssi rx_level".split()).replace("_", "[ _]?")
    ),
    re.IGNORECASE,
)
_KINDS = {"dbm": "dBm", "0.1dbm": "0.1dBm", "0.01dbm": "0.01dBm", "loss": "loss", "snr": "snr"}
_PER_DBM = {"dBm": 1, "0.1dBm": 10, "0.01dBm": 100}
_WEAKEST_DBM, _STRONGEST_DBM = -125.0, -1.0
_MOST_SENT_DBM = 50.0
_MOST_DB = 200.0
_NEAR_ZERO_DB = 3.0
_FILL_VALUES = (-99.9, -99.99, -99.0, 99.9)
_LEAST_DRY_SHARE = 0.1


def read_fades(
    received: PathName,
    network: Network | None,
    transmitted: PathName | None,
    column: str | None,
    clear_level: Callable[[str], float | None],
) -> tuple[Series, list[float | None]]:
    """The decibels lost in each column, and its level in clear sky if that is known.

    `clear_level` gives what the user states of a link.
    """
    series, quantities = _read(received, network, _RECEIVED, column)
    with blaming(received):
        kind = _kind(series, quantities, DataFile.of(received).units.get("reading"))
        _drop_fill_values(series, kind)
    if kind == "loss":
        series.values *= -1  # so that more is better, as for the other kinds
    elif transmitted is not None:
        sent, _ = _read(transmitted, network, _TRANSMITTED, None)
        with blaming(transmitted):
            _at_full_power(series, sent)
    elif series.beside:
        series.notes.append("changes of the transmit level in the same file are allowed for")
        with blaming(received):
            _at_full_power(series, series.beside)
    clear_levels, wet = [], []
    for name, signal in series.columns():
        stated = clear_level(link := without_channel(name))
        if kind in _PER_DBM and stated is not None:
            clear = stated
        else:
            clear, is_mostly_wet = _clear_sky(signal)
            wet += [link] * is_mostly_wet
        signal[:] = clear - signal
        clear_levels.append(clear if kind in _PER_DBM else stated)
    if wet:
        series.notes.append(
            f"clear sky is the best readings, and not the median, for {counted('link', wet)} "
            "faded most of the time" + "; `clear_level=` states it" * (kind in _PER_DBM)
        )
    return series, clear_levels


def _read(
    path: PathName, network: Network | None, quantity: Quantity, column: str | None
) -> tuple[Series, str]:
    """Readings by link, and the words in which the headings say what they are."""
    if quantity is _TRANSMITTED:  # what the user says of the readings is about those received
        file = DataFile.of(path)
        path = replace(file, columns={k: v for k, v in file.columns.items() if k != "reading"})
    series = read_series(path, lambda name, unit: parse_decibels, quantity, column)
    split = [_link_and_quantity(name, network) for name in series.names]
    is_sent = np.array([mentions(word, "tsl tx transmit") for _, word in split])
    series.names = [link for link, _ in split]
    if series.beside:
        series.beside.names = [_link_and_quantity(n, network)[0] for n in series.beside.names]
    elif is_sent.any() and not is_sent.all():
        received, sent = (_part(series, chosen) for chosen in (~is_sent, is_sent))
        series = sent if quantity is _TRANSMITTED else replace(received, beside=sent)
    if twice := [name for name in series.names if series.names.count(name) > 1]:
        remedy = "keep one column for each link, or choose one with `column=`"
        raise InputError(f"{twice[0]!r} has several columns", file=path, remedy=remedy)
    return series, " ".join([split_heading(series.heading)[0], *(word for _, word in split)])


def _part(series: Series, chosen: Bools) -> Series:
    names = [name for name, is_chosen in zip(series.names, chosen, strict=True) if is_chosen]
    return replace(series, names=names, values=series.values[:, chosen], notes=list(series.notes))


def _link_and_quantity(name: str, network: Network | None) -> tuple[str, str]:
    """`L1 SNR (dB)` as `L1` and `SNR`."""
    heading, mark, channel = name.partition(CHANNEL_MARK)
    link, word = link_of(heading, network)[0] if network else heading, ""
    if not (network and link in network.link_index):
        words, unit = split_heading(link)
        link = words if "db" in unit.lower() else link
        if match := _QUANTITY_IN_NAME.fullmatch(link):
            link, word = match[1] or "link", match[2]
            link = link_of(link, network)[0] if network else link
    return link + mark + channel, word


def _kind(series: Series, quantities: str, stated: str | None) -> str:
    """What the readings are. Levels in tenths or hundredths become dBm."""
    medians = {n: float(np.nanmedian(c)) for n, c in series.columns() if not np.isnan(c).all()}
    usual = float(np.median([m for m in medians.values() if abs(m) >= _NEAR_ZERO_DB] or [0.0]))
    if not stated:
        kind = _guessed_kind(series, quantities, usual)
    elif not (kind := _KINDS.get(plain_key(stated).replace("_", ""), "")):
        raise InputError(f"levels cannot be {stated!r}", remedy=f"use {', '.join(_KINDS.values())}")
    if kind in _PER_DBM:
        series.values /= _PER_DBM[kind]
        if medians and not _WEAKEST_DBM <= usual / _PER_DBM[kind] <= _STRONGEST_DBM:
            cause = f"its usual reading is {usual:g}, which no radio receives in {kind}"
            raise InputError(cause, remedy=_how_to_state(*_KINDS.values()))
    for name, median in medians.items() if kind != "snr" and not stated else ():
        if median * usual < 0 and _NEAR_ZERO_DB <= abs(median) < 90:
            signs = ("negative", "positive")[median > 0]
            cause = f"the levels of {without_channel(name)!r} are {signs}"
            raise InputError(f"{cause}, and those of others are not")
    return kind


def _guessed_kind(series: Series, quantities: str, usual: float) -> str:
    if usual < 0:
        fitting = (kind for kind, per in _PER_DBM.items() if usual / per >= _WEAKEST_DBM)
        if (kind := next(fitting, "dBm")) != "dBm":
            series.notes.append(f"the levels are read in steps of {kind}, as {usual:g} is usual")
        return kind
    if mentions(quantities, _QUALITY):
        series.notes.append("the readings are signal to noise, so they fall as a link fades")
        return "snr"
    if usual > _MOST_DB:
        cause = f"its usual reading is {usual:g}, which is no level in dBm and no loss in dB"
        raise InputError(cause, remedy="convert it to dBm")
    if not mentions(quantities, _LOSS) and _mostly_dips(series):
        if usual:
            cause = "its readings are positive like path losses, but dip like signal to noise"
            raise InputError(cause, remedy=_how_to_state("snr", "loss"))
        series.notes.append("the readings are taken for dB against clear sky, as most are near 0")
        return "snr"
    series.notes.append("the readings are positive, so they are taken for path losses in dB")
    return "loss"


def _mostly_dips(series: Series) -> bool:
    """Whether readings stray far below their median much more often than above it."""
    below = above = 0
    for readings in series.values.T:
        if len(known := readings[np.abs(readings) < _MOST_DB]):
            median = np.median(known)
            below += int(((known < median - FADED_DB) & (known != 0)).sum())
            above += int((known > median + FADED_DB).sum())
    return below > 2 * above


def _how_to_state(*kinds: str) -> str:
    return "say what they are: " + " or ".join(unit_statement("reading", kind) for kind in kinds)


def _drop_fill_values(series: Series, kind: str) -> None:
    def is_fill(readings: Readings) -> Bools:
        if kind in _PER_DBM:
            fills = (readings < _WEAKEST_DBM) | (readings > _STRONGEST_DBM)
        else:
            fills = np.abs(readings) > _MOST_DB
            if kind == "loss" and np.sum(readings > 2 * FADED_DB) > np.sum(readings <= 0):
                fills |= readings <= 0
        for value in _FILL_VALUES:  # a link that really gets there passes other levels near it
            if (is_value := np.abs(readings - value) < 1e-3).any():
                is_near = np.abs(readings - value) < FADED_DB / 2
                fills |= is_value & (is_near.sum() == is_value.sum())
        return fills

    series.drop(is_fill, "levels")


def _clear_sky(signal: Readings) -> tuple[float, bool]:
    """The median, unless many readings are far better; and whether they are."""
    if not len(known := signal[~np.isnan(signal)]):
        return 0.0, False
    better = known[known > (median := float(np.median(known))) + FADED_DB]
    is_mostly_wet = len(better) >= _LEAST_DRY_SHARE * len(known)
    return (float(np.median(better)) if is_mostly_wet else median), is_mostly_wet


def _at_full_power(received: Series, sent: Series) -> None:
    """Make the levels what they would be if each radio always sent at its highest power."""
    sent.notes = []
    if _MOST_SENT_DBM < np.median(np.nan_to_num(sent.values)) < 250:
        sent.values /= 10
        received.notes.append("the transmit levels are read in steps of 0.1dBm")
    sent.drop(lambda levels: np.abs(levels) > _MOST_SENT_DBM, "transmit levels")
    received.notes += sent.notes
    if not np.isnan(sent.values).all():
        sent.fill()
    if sent.times[0] > received.times[-1] or sent.times[-1] < received.times[0]:
        raise InputError("its times do not overlap those of the received levels")
    steps = np.maximum(np.searchsorted(sent.times, received.times, side="right") - 1, 0)
    powers = {name: levels for name, levels in sent.columns() if not np.isnan(levels[0])}
    steady = []
    for name, levels in received.columns():
        if (power := powers.get(name, powers.get(without_channel(name)))) is None:
            steady.append(without_channel(name))
        else:
            levels += power.max() - power[steps]
    if steady:
        received.notes.append(f"constant transmit power is assumed for {counted('link', steady)}")
