"""A bot whose command and users are set in its config, and which migrates that config from an older shape."""

from matrix_botgate import Bot, ConfigUpdateHelper, MessageEvent, command

BASE_CONFIG = """\
# Who is greeted, and their level
permissions: {}
# The command, without the sigil
command_prefix: hello-world
"""


class HelloBot(Bot):
    id = "hello"
    base_config = BASE_CONFIG

    def do_update(self, helper: ConfigUpdateHelper) -> None:
        if "whitelist" in helper.source:
            helper.base["permissions"] = dict.fromkeys(helper.source["whitelist"], 100)
        else:
            helper.copy("permissions")
        helper.copy("command_prefix")

    def command_name(self) -> str:
        return str(self.config["command_prefix"])

    @command.new(name=command_name, help="Get a greeting")
    async def greet(self, evt: MessageEvent) -> None:
        level = self.config["permissions"].get(evt.sender)
        await evt.reply("I don't know you." if level is None else f"Hello! Your level is **{level}**.")


if __name__ == "__main__":
    HelloBot().run()
