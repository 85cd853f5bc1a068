"""What the SNMP tests share."""

COMMUNITY = "s3same-street"
ACCESS = [f"rocommunity {COMMUNITY} 127.0.0.1"]
CERAGON = "1.3.6.1.4.1.2281.10.7.4.1.1"
AF60 = "1.3.6.1.4.1.41112.1.11.1.3.1"
PEER = "244.146.191.226.158.141"
# Below 1.3.6.1.4.1: each radio's objects, and the Mbit/s that they come to.
RADIOS = {
    "ubiquiti-airfiber": (
        {"41112.1.3.2.1.6.1": 684856960, "41112.1.3.2.1.5.1": 600000000},
        (684.85696, 600),
    ),
    "ubiquiti-af60": (
        {f"41112.1.11.1.3.1.7.{PEER}.1": 1951000, f"41112.1.11.1.3.1.8.{PEER}.1": 1201000},
        (1951, 1201),
    ),
    "ubiquiti-ltu": (
        {f"41112.1.10.1.4.1.3.{PEER}": 358400, f"41112.1.10.1.4.1.4.{PEER}": 300000},
        (358.4, 300),
    ),
    "ubiquiti-airmax": (
        {f"41112.1.4.7.1.17.1.{PEER}": 149760, f"41112.1.4.7.1.18.1.{PEER}": 148200},
        (149.76, 148.2),
    ),
    "cambium-ptp670": ({"17713.11.20.2.0": 161340, "17713.11.20.1.0": 150000}, (161.34, 150)),
    "cambium-ptp800": ({"17713.8.20.2.0": 368000, "17713.8.20.1.0": 236000}, (368, 236)),
    "ceragon-ip20": (
        {
            f"2281.10.7.4.1.1.{column}.{index}": kbps
            for column in (7, 11)
            for index, kbps in ((268451905, 445020), (268451906, 445020), (1, 77), (2, 86))
        },
        (890.04, 890.04),
    ),
    "siklu-etherhaul": ({"31926.2.1.1.50.1": 1000}, (1000, None)),
    "siae-sm-os": (
        {f"3373.1103.80.17.1.{c}.1.{r}": 1000 * (c + r) for c in (10, 11) for r in (1, 2)},
        (23, 25),
    ),
    "siae-alfoplus80hd": (
        {"3373.1103.15.4.1.17.1": 2000000, "3373.1103.15.4.1.18.1": 1000000},
        (2000, 1000),
    ),
    "aviat-wtm": (
        {f"2509.9.3.2.1.1.{c}.{r}": k for c, k in ((11, 730947), (12, 500000)) for r in (59, 60)},
        (1461.894, 1000),
    ),
    "saf-integra-x": (
        {
            f"7571.100.1.1.7.10.3.{modem}.{column}.0": kbps
            for modem in (1, 2)
            for column, kbps in ((10, 769076), (9, 100000 * modem))
        },
        (1538.152, 300),
    ),
    "ericsson-mini-link-6600": ({"193.81.3.4.5.1.3.1.13.2134639489": 456000}, (456, None)),
    "huawei-optix-rtn": (
        {"2011.2.25.4.40.3.10.50.1.5.3.255.1": 362, "2011.2.25.4.40.3.10.50.1.6.3.255.1": 183},
        (362, 183),
    ),
    "mimosa-b5": ({f"43356.2.1.2.6.2.1.2.{stream}": 400 for stream in (1, 2, 3, 4)}, (560, None)),
    "mikrotik-60ghz": ({"14988.1.1.1.8.1.13.1": 2310}, (808.5, None)),
    "mikrotik-60ghz-station": ({"14988.1.1.1.9.1.8.5": 1540}, (539, None)),
}


def objects_of(profile):
    return {f"1.3.6.1.4.1.{oid}": value for oid, value in RADIOS[profile][0].items()}


def ceragon(*carriers):
    """Objects for carriers of (tx, rx) Mbit/s, or of None for one that is gone."""
    return {
        f"{CERAGON}.{column}.{268451905 + number}": rates and round(1000 * rates[way])
        for number, rates in enumerate(carriers)
        for way, column in enumerate((7, 11))
    }


def af60(peer, tx, rx):
    index = ".".join(str(int(byte, 16)) for byte in peer.split(":")) + ".1"
    return {f"{AF60}.7.{index}": tx and 1000 * tx, f"{AF60}.8.{index}": rx and 1000 * rx}
