"""The commands with which the page sends its forms."""

import json

SWEEP_FORM = {
    "across": "k",
    "across-values": "1,2",
    "down": "",
    "down-values": "",
    "sweep-duration": "1",
    "with-cells": "",
}


def pulse(parameter, value, duration):
    return drive("pulse", parameter, value, duration)


def drive(shape, parameter, value, duration, **more):
    return shape, json.dumps({"parameter": parameter, "value": value, "duration": duration, **more})


def recording(column, use, between="hold", dates="", zone=""):
    return "recording", json.dumps({"column": column, "use": use, "between": between, "dates": dates, "zone": zone})


def sweep(**texts):
    return "sweep", json.dumps(SWEEP_FORM | texts)


def instrument(kind, **texts):
    return "instrument", kind, json.dumps(texts)
