"""Install exactly the minimum versions that setup.cfg declares."""

import configparser
import subprocess
import sys

config = configparser.ConfigParser()
config.read("setup.cfg")
extras = config["options.extras_require"]
declared = [config["options"]["install_requires"], extras["dask"], extras["parquet"]]
pins = " ".join(declared).replace(">=", "==").split()
# The oldest matplotlib uses names that newer pyparsing warns of.
pins.append("pyparsing<3.3")
subprocess.run([sys.executable, "-m", "pip", "install", "-q", *pins], check=True)
