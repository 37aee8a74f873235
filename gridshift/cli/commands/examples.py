"""The command `examples`."""


def examples() -> None:
    """List the cases that come with gridshift.

    \b
    Example:
      gridshift examples
    """
    from clearing import EXAMPLES

    print("\n".join(f"example:{name}" for name in EXAMPLES))
