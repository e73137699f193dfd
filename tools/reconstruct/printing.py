"""Printing a state as a mission file holds it."""

import json


def print_state(state, decimals=4):
    print("position =", json.dumps([f"{x:.{decimals}f} km" for x in state[:3]]))
    print("velocity =", json.dumps([f"{v:.{decimals + 3}f} km/s" for v in state[3:6]]))
