FROM python:3.12-slim-bookworm

ENV PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    MORTALIS_DATA_DIR=/var/lib/mortalis

WORKDIR /opt/mortalis
COPY requirements/run.txt requirements.txt
RUN pip install --require-hashes --no-deps -r requirements.txt

COPY pyproject.toml README.md ./
COPY app app
COPY workers workers
COPY migrations migrations
RUN pip install --no-deps . \
    && useradd --uid 10001 --create-home mortalis \
    && install -d -o mortalis "$MORTALIS_DATA_DIR"

USER 10001
WORKDIR /home/mortalis
# Fills the kernel cache, so that containers start quickly on the same kind of processor.
RUN ["python", "-c", "import app.resources.registry, app.core.compiled as kernels; kernels.compile_all()"]

EXPOSE 8000
ENTRYPOINT ["mortalis"]
CMD ["serve", "--host", "0.0.0.0"]
