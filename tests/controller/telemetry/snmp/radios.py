"""What the SNMP tests share."""

COMMUNITY = "s3same-street"
ACCESS = [f"rocommunity {COMMUNITY} 127.0.0.1"]
CERAGON = "1.3.6.1.4.1.2281.10.7.4.1.1"
AF60 = "1.3.6.1.4.1.41112.1.11.1.3.1"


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
