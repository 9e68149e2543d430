# It needs BuildKit, which is the default from Docker 23. From the repository's root:
#   DOCKER_BUILDKIT=1 docker build -t fem-territory -f docker/Dockerfile .
#   docker run --rm -u "$(id -u):$(id -g)" -v "$PWD:/data" fem-territory demo
ARG BASE=debian:bookworm-slim
FROM ${BASE}

# Set here and not by an entry point, so that `apptainer exec` and `docker exec` have them too.
ENV CONDA_PREFIX=/opt/fem-territory/environment
ENV PATH=${CONDA_PREFIX}/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    GDAL_DATA=${CONDA_PREFIX}/share/gdal \
    GDAL_DRIVER_PATH=${CONDA_PREFIX}/lib/gdalplugins \
    PROJ_DATA=${CONDA_PREFIX}/share/proj \
    PROJ_NETWORK=OFF \
    FEM_TERRITORY_CACHE=/opt/fem-territory/forms \
    PYTHONNOUSERSITE=1 \
    LANG=C.UTF-8

# The secrets are optional: a network's own certificates and mirrors, which stay out of the image.
COPY environment.yml .ci/create_environment.py docker/install-environment /opt/fem-territory/recipe/
RUN --mount=type=secret,id=certificates,mode=0444 --mount=type=secret,id=mirrors \
    /opt/fem-territory/recipe/install-environment

COPY . /opt/fem-territory/source
RUN /opt/fem-territory/source/docker/install-package

WORKDIR /data
ENTRYPOINT ["tini", "-s", "--", "/opt/fem-territory/entrypoint"]
CMD ["--help"]
