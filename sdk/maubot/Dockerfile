# Build it with sdk/maubot as the context.
FROM python:3.12-slim AS build
# python-olm and SQLAlchemy are compiled on a platform for which they have no wheel.
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential cmake
WORKDIR /source
COPY pyproject.toml README.md image-requirements.txt ./
COPY botgate_maubot botgate_maubot
RUN python3 -m venv /opt/host
RUN /opt/host/bin/pip install --requirement image-requirements.txt .

FROM python:3.12-slim
# python-magic loads libmagic.
RUN apt-get update && apt-get install --yes --no-install-recommends libmagic1 && rm -rf /var/lib/apt/lists/*
RUN useradd --uid 1000 --user-group --home-dir /tmp --no-create-home maubot && install -d -o 1000 -g 1000 -m 700 /data
COPY --from=build /opt/host /opt/host
# Only /data and /tmp can be written, and pip and some plugins write under HOME.
ENV PATH=/opt/host/bin:$PATH HOME=/tmp PYTHONUNBUFFERED=1 BOTGATE_MAUBOT_DATA=/data WEBHOOK_HOST=0.0.0.0
WORKDIR /data
VOLUME /data
USER 1000:1000
EXPOSE 29316
ENTRYPOINT ["botgate-maubot"]
CMD ["serve"]
