# `docker build .` compiles the programs in a container. `make image` compiles them on the host and
# builds the target "prebuilt" with their folder as the context, which needs no registry.

FROM scratch AS runtime
USER 65532:65532
ENTRYPOINT ["/ringstore"]

FROM runtime AS prebuilt
COPY . /

FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags '-s -w' -o /out/ ./cmd/ringstore ./cmd/manager

FROM runtime
COPY --from=build /out/ /
