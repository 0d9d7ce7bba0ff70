import asyncio
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from matrix_botgate import Bot, MatrixError, command
from matrix_botgate.dispatch import Surroundings, dispatch


@pytest.fixture
def gateway():
    """A server that gives its `answers` in turn, and then an event ID."""

    class Handler(BaseHTTPRequestHandler):
        def answer(self):
            server.seen.append((self.path, json.loads(self.rfile.read(int(self.headers["content-length"])))))
            status, body = server.answers.pop(0) if server.answers else (200, {"event_id": "$e"})
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

        do_PUT = do_POST = answer

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.seen, server.answers, server.url = [], [], f"http://127.0.0.1:{server.server_port}/base"
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    yield server
    server.shutdown()
    server.server_close()


class Sender(Bot):
    id = "sender"

    @command.new()
    async def twice(self, evt):
        for text in "ab":
            await evt.client.send_text("!r", text)

    @command.new()
    async def slow(self, evt):
        await evt.ban("@a:x")
        await evt.reply("done")
        evt.later(lambda: asyncio.sleep(0))


def sender(gateway, **env):
    return Sender({"BOTGATE_PUBLIC_URL": gateway.url, "BOTGATE_BOT_TOKEN": "t", **env})


def invoke(gateway, name):
    callback = {"url": f"{gateway.url}/api/v1/invocations/inv_1/actions", "token": "t"}
    data = {"id": "inv_1", "command": name, "arguments": {}, "callback": callback}
    routes = Sender({}).declarations.routes
    return asyncio.run(dispatch(routes, {"type": "command.invoked", "data": data}, Surroundings()))


def test_a_webhook_that_comes_twice_repeats_its_transaction_ids(gateway):
    assert [invoke(gateway, "twice").status for _ in range(2)] == [204, 204]
    first, second, *again = [path for path, _ in gateway.seen]
    assert first.startswith("/base/_matrix/client/v3/rooms/%21r/send/m.room.message/")
    assert first != second
    assert again == [first, second]


def test_the_actions_before_late_work_go_as_one_answer(gateway):
    assert invoke(gateway, "slow").status == 202
    assert [[action["type"] for action in body["actions"]] for _, body in gateway.seen] == [["ban", "reply"]]


def test_a_send_waits_out_a_rate_limit_and_an_outage_under_one_transaction_id(gateway):
    gateway.answers = [(502, "away"), (429, {"errcode": "M_LIMIT_EXCEEDED", "retry_after_ms": 900})]
    started = time.monotonic()
    assert asyncio.run(sender(gateway).client.send_text("!r", "a")) == "$e"
    assert time.monotonic() - started > 1.1
    assert len(gateway.seen) == 3
    assert len({path for path, _ in gateway.seen}) == 1


@pytest.mark.parametrize(
    ("status", "body"), [(502, {"errcode": "M_UNKNOWN"}), (429, {"errcode": "M_LIMIT_EXCEEDED", "retry_after_ms": 6e4})]
)
def test_a_post_that_may_have_had_effect_or_must_wait_long_is_not_repeated(gateway, status, body):
    gateway.answers = [(status, body)]
    with pytest.raises(MatrixError) as raised:
        asyncio.run(sender(gateway).client.request("POST", "/_matrix/client/v3/createRoom", {}))
    assert (raised.value.status, raised.value.errcode, len(gateway.seen)) == (status, body["errcode"], 1)


@pytest.mark.parametrize(
    ("env", "fault"),
    [
        ({"WEBHOOK_PORT": "eighty"}, 'WEBHOOK_PORT must be a number from 0 to 65535, not "eighty"'),
        ({"BOTGATE_PUBLIC_URL": "gateway"}, "BOTGATE_PUBLIC_URL must be an http or https URL"),
    ],
)
def test_a_bad_setting_stops_the_start(gateway, env, fault):
    with pytest.raises(SystemExit, match=fault):
        sender(gateway, **env).run()


def test_a_port_that_is_in_use_stops_the_start(gateway):
    with pytest.raises(SystemExit, match="the port is in use"):
        Sender({"WEBHOOK_SECRET": "whsec_", "WEBHOOK_PORT": str(gateway.server_port)}).run()


INVALID = {"errcode": "M_INVALID_PARAM", "error": "No.", "issues": [{"path": "webhook.url", "message": "is bad"}]}


@pytest.mark.parametrize(
    ("env", "answer", "ending"),
    [
        ({}, (401, {"errcode": "M_UNKNOWN_TOKEN", "error": "No."}), "refused: No. Check BOTGATE_ADMIN_TOKEN."),
        ({}, (200, "Hi"), "is no gateway. Check BOTGATE_PUBLIC_URL."),
        ({}, (404, "Gone"), "answered 404. Check BOTGATE_PUBLIC_URL."),
        ({"WEBHOOK_URL": "backend"}, (400, INVALID), "webhook.url: is bad. Check WEBHOOK_URL."),
        ({"BOTGATE_ADMIN_TOKEN": "hunter\n2"}, None, "another character that no token has."),
        ({"BOTGATE_PUBLIC_URL": "", "BOTGATE_API_PORT": "x"}, None, 'must be a number from 1 to 65535, not "x".'),
    ],
)
def test_a_failed_start_is_one_line_that_names_the_setting(gateway, env, answer, ending):
    gateway.answers.append(answer)
    with pytest.raises(SystemExit) as stopped:
        Sender({"BOTGATE_PUBLIC_URL": gateway.url, "BOTGATE_ADMIN_TOKEN": "t", "WEBHOOK_PORT": "0", **env}).run()
    assert str(stopped.value).endswith(ending)
    assert "\n" not in str(stopped.value)
