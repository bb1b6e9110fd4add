FROM python:3.11.13-slim-bookworm AS base

FROM base AS build
# "postgres,cpsat" adds the exact solver.
ARG EXTRAS=postgres
ENV PIP_CONSTRAINT=/src/constraints.txt
WORKDIR /src
COPY constraints.txt pyproject.toml README.md LICENSE ./
COPY service service
COPY plugins/quayplan_solvers plugins/quayplan_solvers
RUN python -m venv /opt/quayplan \
    && /opt/quayplan/bin/pip wheel --no-cache-dir --no-deps --wheel-dir dist . \
    && /opt/quayplan/bin/pip install --no-cache-dir -c constraints.txt "$(echo dist/*.whl)[$EXTRAS]"

FROM base
COPY --from=build /opt/quayplan /opt/quayplan
RUN install -d -o 10001 -g 10001 /var/lib/quayplan
# The solvers compile at the first start, not here: the code is made for the CPU that runs it.
ENV PATH=/opt/quayplan/bin:$PATH \
    HOME=/tmp \
    QUAYPLAN_CACHE_DIR=/var/lib/quayplan/cache \
    QUAYPLAN_DATABASE_URL=sqlite:////var/lib/quayplan/quayplan.db \
    QUAYPLAN_PLUGIN_DIR=/var/lib/quayplan/plugins \
    QUAYPLAN_HTTP_HOST=0.0.0.0
USER 10001:10001
WORKDIR /var/lib/quayplan
VOLUME /var/lib/quayplan
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=10s --start-period=10m \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.getenv('QUAYPLAN_HTTP_PORT', 8080))); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["quayplan"]
CMD ["serve"]
