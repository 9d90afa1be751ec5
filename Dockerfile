# Holds the executable of a release archive, so run `bun run release` first.

# Lends its C library and CA certificates. Any Debian 12 image that has ca-certificates will do.
ARG BASE=buildpack-deps:bookworm-curl

FROM ${BASE} AS parts
ARG TARGETARCH
COPY dist/release/drift-linux-*64.tar.gz /archives/
RUN set -eu; \
    mkdir -p /image/usr/bin /image/usr/share/doc/drift /image/work; \
    mkdir -m 1777 /image/tmp; \
    if [ "$TARGETARCH" = amd64 ]; then arch=x64; else arch=$TARGETARCH; fi; \
    tar -xzf "/archives/drift-linux-$arch.tar.gz" -C /image/usr/share/doc/drift; \
    mv /image/usr/share/doc/drift/drift /image/usr/bin/; \
    cp --parents --dereference -t /image $(ldd /image/usr/bin/drift | grep -o '/[^ ]*') \
        /etc/ssl/certs/ca-certificates.crt /usr/share/doc/libc6/copyright /usr/share/doc/ca-certificates/copyright

FROM scratch
COPY --from=parts /image /
ENV PATH=/usr/bin NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt
WORKDIR /work
ENTRYPOINT ["drift"]
