"""`fivestar verify`."""

from fivestar_pipeline.cli.arguments import Commands


def register(commands: Commands) -> None:
    pass
