"""The option -v, which shows the library's log on standard error."""

import click


def add_verbose_option(command: click.Command) -> None:
    """Give a command, and those under it, the option -v."""
    option = click.Option(
        ["-v", "--verbose"],
        is_flag=True,
        expose_value=False,
        callback=_show_log,
        help="Show which engine took which piece, and how long it took.",
    )
    command.params.append(option)
    if isinstance(command, click.Group):
        for subcommand in command.commands.values():
            add_verbose_option(subcommand)


def _show_log(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    """Send the log to standard error until the command ends."""
    if not wanted:
        return
    import logging

    log, handler = logging.getLogger("sojourn"), logging.StreamHandler()
    if log.handlers and log.isEnabledFor(logging.INFO):  # as with a second -v
        return
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    context.call_on_close(lambda: log.removeHandler(handler))
    context.call_on_close(lambda: log.setLevel(level))
