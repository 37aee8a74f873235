"""What MATPOWER's functions idx_bus, idx_gen and the like return, in their order."""

from collections.abc import Iterable


def _named(names: str, *values: Iterable[int]) -> list[tuple[str, int]]:
    return list(zip(names.split(), (value for part in values for value in part), strict=True))


INDEX_FUNCTIONS = {
    "idx_bus": _named(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        range(1, 5), range(1, 18),
    ),
    "idx_gen": _named(
        """GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 QC1MIN QC1MAX
        QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF""",
        range(1, 11), range(22, 26), range(11, 22),
    ),
    "idx_brch": _named(
        """F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST ANGMIN ANGMAX
        MU_ANGMIN MU_ANGMAX""",
        range(1, 12), range(14, 20), (12, 13, 20, 21),
    ),
    "idx_cost": _named("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", (1, 2), range(1, 6)),
    "idx_dcline": _named(
        """.F_BUS .T_BUS .BR_STATUS .PF .PT .QF .QT .VF .VT .PMIN .PMAX .QMINF .QMAXF .QMINT .QMAXT .LOSS0 .LOSS1
        .MU_PMIN .MU_PMAX .MU_QMINF .MU_QMAXF .MU_QMINT .MU_QMAXT""",
        range(1, 24),
    ),
    "idx_ct": _named(
        """CT_LABEL CT_PROB CT_TABLE CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_ROW CT_COL
        CT_CHGTYPE CT_REP CT_REL CT_ADD CT_NEWVAL CT_TLOAD CT_TAREALOAD CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ
        CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P CT_TGENCOST CT_TAREAGENCOST CT_MODCOST_F CT_MODCOST_X""",
        (1, 2, 3), range(1, 7), (4, 5, 6), (1, 2, 3), (7,), (7, 8), range(1, 7), (9, 10), (-1, -2),
    ),
}  # fmt: skip
"""A name that begins with a dot is a field of the one struct that is returned."""

NUMBERS = {name: value for named in INDEX_FUNCTIONS.values() for name, value in named}
