version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/peercq/peercq
  - local: protoc-gen-go-grpc
    out: .
    opt: module=github.com/peercq/peercq
  # Apart from the client package, so that clients need not link the gateway.
  - local: protoc-gen-grpc-gateway
    out: internal/wire/gateway
    strategy: all
    opt:
      - module=github.com/peercq/peercq/proto/peercq/v1
      - standalone=true
      - grpc_api_configuration=proto/peercq/v1/http.yaml
  - local: protoc-gen-openapiv2
    out: internal/daemon/web
    strategy: all
    types: [peercq.v1.PeerCQService]
    opt:
      - grpc_api_configuration=proto/peercq/v1/http.yaml
      - openapi_configuration=proto/peercq/v1/openapi.yaml
      - json_names_for_fields=false
      - simple_operation_ids=true
      - allow_merge=true
      - merge_file_name=openapi
