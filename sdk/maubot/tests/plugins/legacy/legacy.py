"""Counts with SQLAlchemy, the older of the two database interfaces."""

from maubot import Plugin
from maubot.handlers import command
from sqlalchemy import Column, Integer, MetaData, Table, func, select


class Legacy(Plugin):
    async def start(self):
        self.ticks = Table("ticks", MetaData(bind=self.database), Column("id", Integer, primary_key=True))
        self.ticks.create(checkfirst=True)

    @command.new()
    async def tick(self, evt):
        self.ticks.insert().execute()
        await evt.respond(f"tick {select([func.count()]).select_from(self.ticks).scalar()}")
