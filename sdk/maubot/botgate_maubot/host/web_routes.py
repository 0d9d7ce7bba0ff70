"""Passes a request for a plugin's web route to its process, and the answer back."""

import aiohttp
from aiohttp import web
from multidict import CIMultiDict, CIMultiDictProxy
from yarl import URL

from .process import PluginProcess

PREFIX = "/_matrix/maubot/plugin"
# These concern one connection, not the request.
HOP_HEADERS = {"connection", "keep-alive", "transfer-encoding", "te", "trailer", "upgrade", "expect"}


def _passed_on(headers: CIMultiDictProxy[str]) -> CIMultiDict[str]:
    return CIMultiDict((name, value) for name, value in headers.items() if name.lower() not in HOP_HEADERS)


async def pass_on(request: web.Request, process: PluginProcess | None) -> web.StreamResponse:
    if not process:
        raise web.HTTPNotFound
    if not process.is_ready:
        raise web.HTTPServiceUnavailable(headers={"Retry-After": "5"})
    _, _, path = request.rel_url.raw_path.removeprefix(f"{PREFIX}/").partition("/")
    query = request.rel_url.raw_query_string
    url = URL.build(scheme="http", host="instance", path=f"/web/{path}", query_string=query, encoded=True)
    headers = _passed_on(request.headers)
    headers.setdefault("X-Forwarded-For", request.remote or "")
    body = request.content if request.body_exists else None
    try:
        answer = await process.session.request(request.method, url, headers=headers, data=body, allow_redirects=False)
    except aiohttp.ClientError:
        raise web.HTTPBadGateway from None
    async with answer:
        response = web.StreamResponse(status=answer.status, reason=answer.reason, headers=_passed_on(answer.headers))
        await response.prepare(request)
        async for chunk in answer.content.iter_any():
            await response.write(chunk)
    return response
