# From the repository's root: docker build -f deploy/Dockerfile -t pinlog .
# The last stage is that image. The stages trillian, database and setup are for compose.yaml.

FROM golang:1.26 AS build
ENV CGO_ENABLED=0
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN go build -trimpath -o /out/ ./cmd/... && mkdir /empty

# Trillian's own server, signer and schema, at the version that the tests run.
FROM build AS build-trillian
WORKDIR /src/test/tools
RUN go build -trimpath -tags mysql,etcd -o /trillian/ \
        github.com/google/trillian/cmd/trillian_log_server github.com/google/trillian/cmd/trillian_log_signer \
    && { echo 'USE trillian;'; cat "$(go list -m -f '{{.Dir}}' github.com/google/trillian)/storage/mysql/schema/storage.sql"; } >/trillian.sql

FROM scratch AS trillian
COPY --from=build-trillian /trillian/ /usr/local/bin/
USER 65532:65532

FROM mariadb:10.11 AS database
COPY deploy/compose/databases.sh /docker-entrypoint-initdb.d/1-databases.sh
COPY --from=build-trillian /trillian.sql /docker-entrypoint-initdb.d/2-trillian.sql

FROM busybox:stable AS setup
COPY --from=build /out/ /usr/local/bin/
COPY deploy/compose/setup.sh /setup.sh
# A new volume takes its owner from the directory that it is first mounted on.
RUN mkdir -p /state/log1 /state/log2 /state/witness && chown -R 65532:65532 /state
USER 65532:65532
WORKDIR /state
ENTRYPOINT ["sh", "/setup.sh"]

FROM scratch AS pinlog
# For witnesses and databases behind TLS.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ /usr/local/bin/
COPY --from=build --chown=65532:65532 /empty /data
USER 65532:65532
ENV PINLOG_DATA=/data PINLOG_LISTEN=:8962
VOLUME /data
EXPOSE 8962
ENTRYPOINT ["/usr/local/bin/pinlog"]
CMD ["serve"]
