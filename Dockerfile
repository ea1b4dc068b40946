FROM python:3.11-slim-bookworm AS build

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
# PyPI's torch for Linux brings several GB of CUDA libraries. For a GPU, name another index.
ARG TORCH_INDEX_URL=https://download.pytorch.org/whl/cpu
RUN python -m venv /opt/counterplay \
    && /opt/counterplay/bin/pip install --index-url "$TORCH_INDEX_URL" torch==2.13.0

WORKDIR /source
COPY pyproject.toml README.md ./
COPY solvers solvers
COPY app app
COPY counterplay counterplay
RUN /opt/counterplay/bin/pip install ".[cluster,onnx]"


FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --create-home counterplay \
    && install --directory --owner counterplay /data /blobs
COPY --from=build /opt/counterplay /opt/counterplay

# A container has to listen on all of its addresses to be reached at all. Without API keys,
# publish the port on 127.0.0.1 only; the server then answers to the name localhost alone.
# numba would keep its compiled kernels beside the code, where this user cannot write.
ENV PATH=/opt/counterplay/bin:$PATH \
    NUMBA_CACHE_DIR=/data/kernels \
    COUNTERPLAY_DATA_DIR=/data \
    COUNTERPLAY_ALLOW_ANONYMOUS=true \
    COUNTERPLAY_ALLOWED_HOSTS=localhost

USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
CMD ["counterplay", "serve", "--host", "0.0.0.0", "--port", "8000"]
