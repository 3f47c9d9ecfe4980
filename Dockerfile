# The runtime image needs glibc at least as new as the build image's, libgcc, and CA certificates.
ARG BUILD_IMAGE=docker.io/library/rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=gcr.io/distroless/cc-debian12:nonroot

FROM ${BUILD_IMAGE} AS build
# `dev` builds quickly, and runs slowly.
ARG PROFILE=release
WORKDIR /source
# The whole workspace: the command is built from the crates in engine/, proto/ and service/.
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo install --locked --profile "$PROFILE" --path service/server --root /out \
    && strip /out/bin/moonyard \
    && mkdir /out/data

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="Moonyard" \
      org.opencontainers.image.description="Runs other people's Lua and Luau, within limits" \
      org.opencontainers.image.licenses="MIT"
COPY --from=build /out/bin/moonyard /usr/local/bin/moonyard
# A new volume takes its owner from the folder under it.
COPY --from=build --chown=65532:65532 /out/data /data
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# With a read-only root, SQLite's temporary files go to the working directory.
WORKDIR /data
ENV MOONYARD_LISTEN=0.0.0.0:7700 \
    MOONYARD_DATA_DIR=/data
VOLUME /data
EXPOSE 7700
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["/usr/local/bin/moonyard", "health"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["/usr/local/bin/moonyard"]
CMD ["serve"]
