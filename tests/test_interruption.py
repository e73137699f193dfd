import subprocess
import sys

from support import EXAMPLES

# An alarm stands for Ctrl-C at a random moment. It has its own process, since a failure is a crash.
_INTERRUPTED = """
import random, signal, sys, time
import opsim

mission = opsim.load(sys.argv[1], {"tracking.daily.doppler.every": "2 h"})
opsim.run(mission)
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda _, frame: signal.getsignal(signal.SIGINT)(signal.SIGINT, frame))
random.seed(0)
caught = 0
for seed in range(200):
    try:
        signal.setitimer(signal.ITIMER_REAL, random.uniform(0.001, 0.02))
        opsim.run(mission, seed)
        time.sleep(0.1)
    except KeyboardInterrupt:
        caught += 1
print(caught)
"""


def test_ctrl_c_at_any_moment_is_a_keyboard_interrupt():
    command = [sys.executable, "-c", _INTERRUPTED, EXAMPLES / "flyby.toml"]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    assert finished.returncode == 0, finished.stderr
    # Python drops the few that land in a finaliser.
    assert int(finished.stdout) > 180
