# Any Debian-like image with Python 3.11 or later and its venv module will do as the base.
ARG BASE=docker.io/library/python:3.11-slim

FROM ${BASE} AS build
ARG EXTRAS=sparkplug,xlsx
COPY . /src
# For a build with no network, put every wheel in build/wheels; scripts/build_image.sh shows how.
RUN python3 -m venv /opt/secmon \
 && if [ -d /src/build/wheels ]; then export PIP_NO_INDEX=1 PIP_FIND_LINKS=/src/build/wheels; fi \
 && /opt/secmon/bin/pip install --no-cache-dir --constraint /src/constraints.txt "/src[${EXTRAS}]"

FROM ${BASE}
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin secmon \
 && install -d -o secmon -g secmon -m 700 /var/lib/secmon
COPY --from=build /opt/secmon /opt/secmon
COPY scripts/healthcheck.py /opt/secmon/healthcheck.py
# Loopback inside a container is out of everybody's reach, so here the published port decides who may read.
ENV PATH=/opt/secmon/bin:/usr/local/bin:/usr/bin:/bin \
    SECMON_STATE_DIR=/var/lib/secmon \
    SECMON_HTTP__LISTEN=0.0.0.0:19712
USER 10001:10001
VOLUME /var/lib/secmon
EXPOSE 19712
HEALTHCHECK --interval=30s --timeout=15s --start-period=2m CMD ["python3", "/opt/secmon/healthcheck.py"]
ENTRYPOINT ["secmon"]
# Mount the config. With a sample in its place, a forgotten mount would watch the wrong grid and look healthy.
CMD ["run", "/etc/secmon/secmon.yaml"]
