"""One hour in plain sentences, from its rows of a study's table alone."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Any

import pandas as pd

from clearing.cases.schedule import is_scheduled
from clearing.conventions.errors import listing
from clearing.conventions.name_lists import names_in
from strategic.diagnosis.accounts import OBJECTIVE, PLANNED, SUMS, has_bill_parts


def _dollars(amount: float) -> str:
    return f"${abs(amount):,.2f}"


def moves(amount: float) -> str:
    if abs(amount) < 0.005:
        return "stays the same"
    return f"{'rises' if amount > 0 else 'falls'} by {_dollars(amount)}"


def schedule_text(notices: Iterable[str]) -> str:
    """What a result under a schedule says first, ending in a space; nothing for any other."""
    return "The schedule is fixed, and a shift cannot change it. " * is_scheduled(notices)


def gap_text(gap: float, deed: str) -> str:
    """How far from the optimum the best strategic `deed` may be, once time has run out."""
    if gap == inf:
        return f"It is not known how far the best strategic {deed} found is from the optimum."
    return f"The best strategic {deed} found is within {_dollars(gap)} of the optimum."


def served_text(statuses: pd.Series) -> str:
    """For a baseline that cannot be served: the policies that can."""
    if not len(served := statuses.index[statuses == "optimal"]):
        return ""
    return f" The plans of {listing(served)} can be served: `study` has their figures, without comparisons."


def at_worst_prices(row: pd.Series, baseline: pd.Series) -> list[str]:
    """A sentence if the strategic payment rests on prices that are not unique."""
    worst, best = row.get("flexible_payment_worst"), row["flexible_payment"]
    if pd.isna(worst) or worst - best < 0.005:
        return []
    outcome = "has no limit" if worst == inf else moves(worst - baseline["flexible_payment"])
    return [f"Other prices are valid there too. At the worst of them, its payment {outcome}."]


def _tie(rows: pd.DataFrame) -> list[str]:
    """A sentence if another shift pays the consumer as little, but costs the system more."""
    row = rows.loc["strategic"]
    if not row.get("system_cost_worst", 0) - row["system_cost"] >= 0.005:
        return []
    worst = row["system_cost_worst"] - rows.loc["baseline", "system_cost"]
    return [
        f"Another shift ties with this one for the consumer, and under it the system cost {moves(worst)}, "
        f"to ${row['system_cost_worst']:,.2f}. "
        "All that is said here takes the tie that is best for the system."
    ]


def _shift(row: pd.Series, buses: Sequence[str]) -> str:
    shifts = {bus: row[f"shift_{bus}"] for bus in buses}
    sides = [
        listing(f"{bus} ({abs(mw):,.1f} MW)" for bus, mw in shifts.items() if sign * mw > 1e-6)
        for sign in (-1, 1)
    ]
    return f"moves load from bus {sides[0]} to bus {sides[1]}" if all(sides) else "does not shift"


def _mechanism(row: pd.Series, buses: Sequence[str]) -> str:
    changes = [
        f"{words[0]} {listing(names_in(row[column]), 4)} {words[1]}"
        for column, words in {
            "units_off_margin": ("pushes", "off the margin"),
            "units_onto_margin": ("makes", "marginal"),
            "lines_relieved": ("relieves line", ""),
            "lines_congested": ("congests line", ""),
        }.items()
        if row[column]
    ]
    steps = sorted((bus for bus in buses if row[f"step_{bus}"]), key=lambda bus: row[f"step_{bus}"])
    prices = listing(
        (
            f"at bus {bus} {'falls' if row[f'step_{bus}'] < 0 else 'rises'} from "
            f"{round(row[f'price_{bus}'] - row[f'step_{bus}'], 2) + 0:,.2f} to "
            f"{round(row[f'price_{bus}'], 2) + 0:,.2f}"
            for bus in steps
        ),
        4,
    )
    cause = ", ".join(change.strip() for change in changes) or "brings another limit to bind or to yield"
    there = (
        f"the price in $/MWh {prices}" if steps else "a price steps that it pays or is paid at other buses"
    )
    return f"It stops on a price step, where it {cause}. There {there}."


def _slide(rows: pd.DataFrame, buses: Sequence[str]) -> str:
    """A sentence for an optimum on no price step, at other prices than the baseline's."""
    before, after = (
        rows.loc[policy, [f"price_{bus}" for bus in buses]].astype(float)
        for policy in ("baseline", "strategic")
    )
    slides = sorted(zip(after - before, buses, before, after, strict=True), key=lambda move: -abs(move[0]))
    prices = listing(
        (
            f"at bus {bus} {'falls' if change < 0 else 'rises'} from "
            f"{round(old, 3) + 0:,.3f} to {round(new, 3) + 0:,.3f}"
            for change, bus, old, new in slides
            if abs(change) >= 0.0005
        ),
        4,
    )
    text = f"It stops on no price step, but on the way the price in $/MWh {prices}." if prices else ""
    if rows.loc["strategic", "misaligned"]:
        text += (
            " Prices slide with the load. The consumer gains from a lower price on all its load at a site, while the "
            "system gains or loses only on the load that moves."
        )
    return text.strip()


def _threshold(value: Any, event: str) -> str:
    if pd.isna(value):
        return f"it is not known where {event}"
    return f"there is no α up to 1 at which {event}" if value == inf else f"{event} at α = {value:.4g}"


def consequences(sums: pd.DataFrame, deed: str) -> list[str]:
    """What the strategic `deed` does to the hedge, to the others, and against a planner's. `sums` are by policy."""
    names, sentences = [name for name in (*SUMS, OBJECTIVE) if name in sums], []
    changes = sums[names] - sums.loc["baseline", names].astype(float)
    cost, payment, others, profit, rent = (change := changes.loc["strategic"])[list(SUMS)]
    if abs(change.get(OBJECTIVE, payment) - payment) >= 0.005:
        whole = "Its whole bill" if has_bill_parts(sums) else "Net of its hedge, what it pays"
        sentences.append(f"{whole} {moves(change[OBJECTIVE])}.")
    if change.abs().max() >= 0.005:
        redispatch = sums.loc["strategic"].get("redispatch")
        sentences.append(
            ("" if redispatch is None else f"{redispatch:,.1f} MWh of generation is redispatched. ")
            + f"The other loads' payment {moves(others)}, generator profit {moves(profit)} and congestion rent "
            f"{moves(rent)}."
        )
    if (forgone := cost - changes.loc["planner", "system_cost"]) >= 0.005:
        sentences.append(f"A planner's {deed} would cost the system {_dollars(forgone)} less.")
    return sentences


def at_fixed_prices(sums: pd.DataFrame) -> list[str]:
    """What there is to say of a table of prices. `sums` are by policy."""
    change = sums.loc["strategic", OBJECTIVE] - sums.loc["baseline", OBJECTIVE]
    return [f"Its bill {moves(change)}. It moves no price."]


def beside_it(sums: pd.DataFrame, statuses: pd.Series, deed: str) -> list[str]:
    """What the strategic `deed` was planned to do, and what foresight and the given shifts do. All are by policy."""
    changes = sums.filter([OBJECTIVE, PLANNED, "system_cost"]).astype(float)
    changes, sentences = changes - changes.loc["baseline"], []
    if PLANNED in changes and pd.notna(planned := changes.loc["strategic", PLANNED]):
        sentences.append(f"It chose this {deed} on forecasts, in which its bill {moves(planned)}.")
    for policy, words in {"foresight": "With foresight", "given": "Under the given shifts"}.items():
        if policy in changes.index and pd.isna(changes.loc[policy, OBJECTIVE]):
            sentences.append(f"{words} there is no answer ({statuses.loc[[policy]].iloc[0]}).")
        elif policy in changes.index:
            bill, cost = changes.loc[policy, [OBJECTIVE, "system_cost"]]
            system = "" if pd.isna(cost) else f" and the system cost {moves(cost)}"
            sentences.append(f"{words}, its bill {moves(bill)}{system}.")
    return sentences


def open_text(rows: pd.DataFrame) -> str:
    """What to say of an hour whose firms do not settle. `rows` are by policy."""
    regret = rows.loc["equilibrium", "regret"]
    least = f" At best, one of them could still gain {_dollars(regret)}." if regret < inf else ""
    return f"The firms keep answering each other.{least} A larger --tolerance lets them stop sooner."


def _as_rivals(rows: pd.DataFrame, buses: Sequence[str]) -> list[str]:
    """What the firms do when each acts for itself."""
    if "equilibrium" not in rows.index:
        return []
    row, cartel = rows.loc["equilibrium"], rows.loc["strategic"]
    if row["status"] != "optimal":
        cause = open_text(rows) if row["status"] == "open" else f"The search ends as {row['status']}."
        return [f"As rivals, the firms reach no equilibrium. {cause}"]
    bill, cost = (row[name] - rows.loc["baseline", name] for name in (OBJECTIVE, "system_cost"))
    system = "" if pd.isna(cost) else f" and the system cost {moves(cost)}"
    deed = _shift(row, buses).replace("moves", "move", 1).replace("does", "do", 1)
    sentences = [f"As rivals in equilibrium, the firms {deed}. What they pay {moves(bill)}{system}."]
    if (lost := row[OBJECTIVE] - cartel[OBJECTIVE]) >= 0.005:
        sentences.append(f"They pay {_dollars(lost)} more than as a cartel.")
    if row["price_dispute"] >= 0.005:
        sentences.append(
            f"They count on different valid prices, and pay {_dollars(row['price_dispute'])} more than each at its own."
        )
    if pd.isna(backward := row[f"{OBJECTIVE}_reversed"]):
        sentences.append("With the last firm first, they reach none.")
    elif abs(backward - row[OBJECTIVE]) >= 0.005:
        change = backward - rows.loc["baseline", OBJECTIVE]
        sentences.append(
            f"With the last firm first they reach another, in which what they pay {moves(change)}."
        )
    return sentences


def _aligning_hedge(hedge: float, ties: bool) -> str:
    if pd.isna(hedge):
        return "It is not known from which hedge on the hour is aligned."
    start, condition = f" from {hedge:.4g} on" if hedge else "", ", if ties go the way of the system" * ties
    return f"It is aligned at every hedge{start}{condition}."


def tell(rows: pd.DataFrame, buses: Sequence[str]) -> list[str]:
    """One hour in sentences.

    `rows` are those of one hour and α, by policy, with answers for the baseline and the strategic policy.
    """
    row = rows.loc["strategic"]
    cost, payment = (row[name] - rows.loc["baseline", name] for name in SUMS[:2])
    who = "The cartel of the firms" if "equilibrium" in rows.index else "The consumer"
    if pd.isna(cost):
        return [
            f"{who} {_shift(row, buses)}.",
            *at_fixed_prices(rows),
            *beside_it(rows, rows["status"], "shift"),
        ]
    shares = not has_bill_parts(rows) and abs(payment - cost) < 0.005
    verdict = {
        "one_regime": "The baseline's prices hold at every shift"
        + (", so the consumer's saving is the system's." if shares else ", and the hour is aligned."),
        "aligned": "The hour is aligned, though the shift "
        + ("changes the regime." if row.get("leaves_regime") else "could have changed the regime."),
    }.get(row.get("hour_class"), f"The hour is {'misaligned' if row['misaligned'] else 'aligned'}.")
    sentences = [
        f"{who} {_shift(row, buses)}. Its payment {moves(payment)} and the system "
        f"cost {moves(cost)}. {verdict}",
        *_tie(rows),
    ]
    if row.get("on_boundary"):
        sentences.append(_mechanism(row, buses))
    elif row.get("leaves_regime") and (slide := _slide(rows, buses)):
        sentences.append(slide)
    sentences += [
        *at_worst_prices(row, rows.loc["baseline"]),
        *consequences(rows, "shift"),
        *beside_it(rows, rows["status"], "shift"),
    ]
    if "alpha_misaligned" in row:
        leaves = _threshold(row["alpha_leaves_regime"], "the consumer first leaves the baseline regime")
        sentences.append(
            f"As α grows, {leaves}; {_threshold(row['alpha_misaligned'], 'misalignment first appears')}."
        )
    if "hedge_aligned" in row:
        sentences.append(_aligning_hedge(row["hedge_aligned"], bool(_tie(rows))))
    if "margin" in rows.index:
        safe, paid = rows.loc["margin"], OBJECTIVE if OBJECTIVE in row else "flexible_payment"
        sentences.append(
            f"To keep its prices within the margin, it {_shift(safe, buses)}, which costs it "
            f"{_dollars(safe[paid] - row[paid])} more."
            if safe["status"] == "optimal"
            else f"No shift is known to keep its prices within the margin ({safe['status']})."
        )
    return sentences + _as_rivals(rows, buses)
