# Tools are pinned here, outside go.mod, and built into TOOLS on first use.
TOOLS ?= $(shell go env GOPATH)/peercq-tools
export PATH := $(TOOLS):$(PATH)

module.buf                     := github.com/bufbuild/buf/cmd/buf@v1.75.0
module.golangci-lint           := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0
module.protoc-gen-go           := google.golang.org/protobuf/cmd/protoc-gen-go@v1.36.12
module.protoc-gen-go-grpc      := google.golang.org/grpc/cmd/protoc-gen-go-grpc@v1.6.2
module.protoc-gen-grpc-gateway := github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-grpc-gateway@v2.34.0
module.protoc-gen-openapiv2    := github.com/grpc-ecosystem/grpc-gateway/v2/protoc-gen-openapiv2@v2.34.0
generators := $(addprefix $(TOOLS)/,buf protoc-gen-go protoc-gen-go-grpc protoc-gen-grpc-gateway protoc-gen-openapiv2)

.PHONY: build test race lint generate reference dist

build:
	CGO_ENABLED=0 go build -o bin/ ./cmd/...

test:
	go test ./...

race:
	go test -race -short -timeout 40m ./...

lint: $(TOOLS)/golangci-lint $(TOOLS)/buf
	go vet ./...
	$(TOOLS)/golangci-lint run
	$(TOOLS)/buf lint

generate: $(generators)
	$(TOOLS)/buf generate

reference:
	go test ./internal/test/e2e -run Reference -update-reference

dist:
	deploy/package/dist.sh

$(TOOLS)/%:
	GOBIN=$(TOOLS) go install $(module.$*)
