# Written by vendorer, to keep pytest out of this folder.
import os
import sys

collect_ignore_glob = ["*"]


def pytest_configure(config):
    """Lets "import conftest" mean what it did before pytest loaded this file."""
    sys.path[:] = [path for path in sys.path if path != os.path.dirname(__file__)]
    for _, plugin in config.pluginmanager.list_name_plugin():
        if getattr(plugin, "__name__", None) == "conftest" and plugin.__file__ != __file__:
            sys.modules["conftest"] = plugin
