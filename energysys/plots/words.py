"""Names of figures as words."""

import pandas as pd

_WORDS = {
    "co2": "CO2 price",
    "variable_om": "variable operation",
    "fixed_om": "fixed operation",
    "lost_load": "shed load",
    "air_pollution_cost": "air pollution",
    "full_load_hours": "full-load hours",
    "energy_capacity": "storage capacity",
    "added": "capacity added",
    "emissions": "CO2",
}


def in_words(name: str) -> str:
    return _WORDS.get(name, name.replace("_", " "))


def cost_in_words(category: str) -> str:
    """An exchange's trade with the outside is not the sales and purchases of the statistics."""
    return {"purchases": "purchases from outside", "sales": "sales to outside"}.get(category) or in_words(
        category
    )


def counted(count: float, noun: str) -> str:
    return f"{count:,.6g} {noun}{'s' * bool(count != 1)}"


def capitalised(words: str) -> str:
    return words[:1].upper() + words[1:]


def shortened(name: object, length: int = 28) -> str:
    """For an axis or a legend. The ends of names often tell them apart."""
    text = " ".join(str(name).split())
    return text if len(text) <= length else f"{text[: length - 8]}…{text[-7:]}"


def flattened(table: pd.DataFrame) -> pd.DataFrame:
    """With one label for each row."""
    if table.index.nlevels == 1:
        return table
    return table.set_axis(pd.Index([", ".join(map(str, key)) for key in table.index], dtype=str))
