"""The command line. Heavy imports wait inside the commands, so that `--help` is instant."""


def main(arguments: list[str] | None = None) -> None:
    # Imports are most of the first second, so Ctrl-C is taken care of before them.
    try:
        from bpjax.cli.interrupts import interruptible

        with interruptible(owns_process=arguments is None):
            from bpjax.cli.app import run

            run(arguments)
    except KeyboardInterrupt:
        raise SystemExit(130) from None
