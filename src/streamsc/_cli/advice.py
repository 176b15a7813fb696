"""How to follow the advice in a model's doubts, on the command line."""

from streamsc._insight.doubts import Wording

_FLAGS = {"n_clusters": "clusters", "n_atoms": "atoms"}


class WithFlags(Wording):
    def level(self, level: int) -> str:
        return f"add --levels and read the column level_{level}"

    def restart(self, setting: str, value: int | bool | str) -> str:
        flag = f"--{_FLAGS.get(setting, setting.replace('_', '-'))}"
        given = flag if value is True else f"{flag} {value}"
        return f"run again with {given} (and a new folder for any --state)"

    def probabilities(self) -> str:
        return "add --probability"
