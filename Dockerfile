# Any image with Python 3.11 or later, its venv module and a shell will do.
ARG BASE_IMAGE=python:3.13-slim

FROM ${BASE_IMAGE} AS build
# For a build without an index: "--no-index --find-links /src/wheels".
ARG PIP_OPTIONS=""
COPY . /src
RUN python3 -m venv /opt/coverstream \
 && /opt/coverstream/bin/pip install --no-cache-dir ${PIP_OPTIONS} -c /src/constraints.txt '/src[all]' \
 && /opt/coverstream/bin/pip uninstall --yes pip setuptools \
 && find /opt/coverstream/lib -type d -name tests -prune -exec rm -r {} +

FROM ${BASE_IMAGE}
COPY --from=build /opt/coverstream /opt/coverstream
COPY deploy/entrypoint.sh /opt/coverstream/bin/entrypoint
ENV PATH=/opt/coverstream/bin:$PATH COVERSTREAM_METRICS_ADDRESS=0.0.0.0:9464
# Run each kernel on enough sets and elements to fill its sketches, which leaves its compiled code
# in the image.
RUN set -e; for flags in "largest --stream retract" "largest" "exact" "exact --stream retract" matching sieve; do \
      seq 6000 | NUMBA_CACHE_DIR=/opt/compiled entrypoint solve - --capacity 1 --max-set-size 1 --kernel $flags >/dev/null; \
    done \
 && seq -f '%g,0,2024-01-01' 6000 | NUMBA_CACHE_DIR=/opt/compiled entrypoint solve - --capacity 1 \
      --id-column 1 --element-column 2 --time-column 3 --window 1d >/dev/null \
 && chmod -R a+rX /opt/compiled \
 && install -d -o 10001 -g 10001 /state
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["entrypoint"]
CMD ["run"]
