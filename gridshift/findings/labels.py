"""Words for the five sums, for α and for money."""

import re
from math import inf

LABELS = {
    "flexible_payment": "Flexible payment",
    "inflexible_payment": "Inflexible payment",
    "generator_profit": "Generator profit",
    "system_cost": "System cost",
    "congestion_rent": "Congestion rent",
}
BILL = "Whole bill"
"""The consumer's objective, where that is not the flexible payment."""
_RIGHT_TO_LEFT = re.compile("[\u0590-\u08ff]+(?: +[\u0590-\u08ff]+)*")


def in_reading_order(text: str) -> str:
    """Text in which a number that follows an Arabic or Hebrew name stays after it, with its sign in front."""
    return _RIGHT_TO_LEFT.sub(lambda name: name[0] + "\N{LEFT-TO-RIGHT MARK}", text)


def alpha_label(alpha: float) -> str:
    return "no α" if alpha == inf else f"α = {alpha:g}"


def dollars(amount: float) -> str:
    return f"${abs(amount) / 1e6:,.2f}M" if abs(amount) >= 1e6 else f"${abs(amount):,.2f}"


def signed_dollars(amount: float) -> str:
    return "−" * bool(amount <= -0.005) + dollars(amount)


def saving_range(best: float, worst: float) -> str:
    """A saving at the valid prices best for the consumer and, if that differs, at the worst."""
    if not best - worst >= 0.005:
        return signed_dollars(best)
    if worst == -inf:
        return f"up to {signed_dollars(best)} (at the worst valid prices its payment has no limit)"
    return f"between {signed_dollars(worst)} and {signed_dollars(best)}"


def option_label(name: str) -> str:
    return "α" if name == "alpha" else name.replace("_", " ").capitalize()


def setting_label(name: str, value: object) -> str:
    """An option with its value, for a legend."""
    if name == "alpha" and isinstance(value, float):
        return alpha_label(value)
    return f"{name.replace('_', ' ')} {f'{value:g}' if isinstance(value, float) else value}"
