"""Install exactly the minimum versions that setup.cfg declares."""

import configparser
import subprocess
import sys

config = configparser.ConfigParser()
config.read("setup.cfg")
extras = config["options.extras_require"]
declared = [config["options"]["install_requires"], extras["dask"], extras["parquet"]]
pins = " ".join(declared).replace(">=", "==").split()
subprocess.run([sys.executable, "-m", "pip", "install", "-q", *pins], check=True)
