# docs/operations.md says how to build and run this.
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p paystate

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && useradd --system paystate && install -d -m 700 -o paystate /data
COPY --from=build /src/target/release/paystate /usr/local/bin/
USER paystate
WORKDIR /data
VOLUME /data
ENV PAYSTATE_LISTEN=0.0.0.0:8080
EXPOSE 8080
ENTRYPOINT ["paystate"]
CMD ["serve"]
