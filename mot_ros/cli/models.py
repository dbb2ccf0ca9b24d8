"""`mot-ros models`."""

from __future__ import annotations

import argparse

from mot_ros.core.errors import InputError
from mot_ros.models import store


def run(options: argparse.Namespace) -> None:
    names = [_known(each) for each in options.names]
    if options.action == "fetch":
        for name in names or store.DEFAULT_MODELS:
            print(f"{name}: {store.obtain(name)}")
    elif options.action == "path":
        print("\n".join(str(_here(name)) for name in names) or store.cache_folder())
    else:
        for name in names or store.MODELS:
            model = store.MODELS[name]
            print(f"{name:<12}{model.size / 1e6:5.1f} MB  {model.licence:<12}{model.purpose:<42}{_state(name)}")


def _known(given: str) -> str:
    name = given if given in store.MODELS else store.known_name(given)
    if name is None:
        raise InputError(f"there is no model {given!r}: choose from {', '.join(store.MODELS)}")
    return name


def _here(name: str) -> object:
    if path := store.find(name):
        return path
    raise store.ModelUnavailable(name, f"the model {name} is not here")


def _state(name: str) -> object:
    try:
        return store.find(name) or "not here"
    except store.ModelUnavailable:
        return "damaged, in MOT_ROS_MODELS"
