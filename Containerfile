# A whole Sesame domain in one container, for trials and tests. See docs/containers.md.
FROM debian:12 AS build
COPY . /src
WORKDIR /src
RUN bash -c 'source tools/packages && install_packages "${build_packages[@]}" dpkg-dev file' \
 && cmake --preset release -DSESAME_TESTS=OFF && cmake --build --preset release \
 && cpack --config build/CPackConfig.cmake && rm build/packages/sesame-dev_*.deb

FROM debian:12
RUN --mount=from=build,source=/src/build/packages,target=/packages \
    apt-get update && apt-get install --yes --no-install-recommends systemd-standalone-sysusers /packages/*.deb \
 && rm -r /var/lib/apt/lists/* && install -d -m 1777 /data
ENV SESAME_CONFIG=/data/domain/sesame.toml
USER 10000:10000
VOLUME /data
EXPOSE 8800 8800/udp 8802 8803 8803/udp 8804 8809
ENTRYPOINT ["sesamectl", "up", "--init", "/data/domain", "--listen", "0.0.0.0"]
CMD ["--realm", "EXAMPLE.TEST", "--host", "app.example.test"]
