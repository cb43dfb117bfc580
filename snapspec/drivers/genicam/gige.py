"""How large a GigE Vision camera's packets may be."""

import contextlib
import ipaddress
import socket

import psutil

PACKET_SIZE = "GevSCPSPacketSize"
"""The feature. Like a network port's MTU, it counts the IP and UDP headers."""
PLAIN_PACKET_BYTES = 1500
"""What every Ethernet link passes. Larger packets, or jumbo frames, are dropped without a word where one does not."""
FIRST_FRAME_S = 3.0
"""If a camera with larger packets sends no whole frame for this long after it starts, they are taken to be dropped."""


def port_mtu(camera_address: int) -> int | None:
    """The largest packet of this computer's network port on the camera's subnet. Nothing is sent."""
    with contextlib.suppress(OSError, ValueError):
        camera = ipaddress.IPv4Address(camera_address)
        statistics = psutil.net_if_stats()
        sizes = [
            statistics[name].mtu
            for name, addresses in psutil.net_if_addrs().items()
            for own in addresses
            if own.family == socket.AF_INET and own.netmask and name in statistics and statistics[name].isup
            if camera in ipaddress.IPv4Network(f"{own.address}/{own.netmask}", strict=False)
        ]
        # Several ports can share the link-local subnet. If the camera is on a narrower one, its silence will show it.
        return max(sizes, default=0) or None
    return None
