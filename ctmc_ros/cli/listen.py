"""`ctmc listen`: packets from an access point, a gateway or a capture."""

import argparse
import codecs
import json
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from ctmc_ros.cli import arguments
from ctmc_ros.hardware.sensors.access_point import BAUD, Packet
from ctmc_ros.hardware.sensors.decoder import Decoder, Message
from ctmc_ros.hardware.sensors.gateway import Report
from ctmc_ros.hardware.sensors.link import SerialLink, wait_for_input
from ctmc_ros.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="PORT_OR_FILE", help="a serial port, or a capture of one")
    parser.add_argument(
        "--baud", type=arguments.positive_count, default=BAUD, help=f"default: {BAUD}"
    )
    parser.add_argument(
        "--count", type=arguments.positive_count, metavar="N", help="stop after N packets"
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> int:
    path = Path(args.source)
    if not path.exists():
        raise InputError(f"{path} does not exist; give a capture, or the port of a plugged device")
    messages = _from_port(args.source, args.baud) if path.is_char_device() else _from_capture(path)
    shown = 0
    for message in messages:
        if isinstance(message, InputError):
            print(f"skipped: {message}", file=sys.stderr)
        elif isinstance(message, Packet | Report):
            print(json.dumps(asdict(message)) if args.json else _describe(message), flush=True)
            shown += 1
            if shown == args.count:
                break
    if not shown:
        raise InputError(f"{path} holds no whole packet; a capture needs {BAUD} baud, 8N1")
    return 0


def _from_capture(path: Path) -> Iterator[Message]:
    decoder = Decoder()
    with path.open("rb", buffering=0) as capture:
        chunk = capture.read(65536)
        if chunk.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # PowerShell saves UTF-16
            chunk = (chunk + capture.read()).decode("utf-16", "replace").encode()
        chunk = chunk.removeprefix(codecs.BOM_UTF8)
        while chunk:
            yield from decoder.feed(chunk)
            chunk = capture.read(65536)
    yield from decoder.feed(b"\n")  # the last line may lack its newline


def _from_port(port: str, baud: int) -> Iterator[Message]:
    link = SerialLink(port, baud)
    link.open()
    connected = False
    try:
        while True:
            if connected and link.fault:
                print(f"{link.fault}; waiting for it", file=sys.stderr)
            elif not connected and not link.fault:
                print(f"listening on {port}", file=sys.stderr)
            connected = not link.fault
            wait_for_input([link])
            yield from link.poll()
    finally:
        link.close()


def _describe(message: Packet | Report) -> str:
    def shown(value: float | None, form: str, unit: str) -> str:
        return f"{'---' if value is None else format(value, form):>6} {unit}"

    if isinstance(message, Report):
        sender = f"sensor {message.sensor}  holds {message.residual:g} J"
    else:
        sender = f"#{message.packet:<5}  node {message.node}"
        if not message.decoded:
            return f"{sender}  sends in a mode that the access point does not decode"
    columns = [
        sender,
        "RSSI " + shown(message.rssi_mw, ".2f", "mW"),
        shown(message.temperature_c, ".1f", "C"),
        shown(message.humidity_percent, ".0f", "%"),
        shown(message.light_lx, ".0f", "lx"),
    ]
    return "  ".join(columns)
