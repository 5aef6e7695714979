# What the OpenAPI file says besides the routes of http.yaml.
openapiOptions:
  file:
    - file: peercq/v1/service.proto
      option:
        info:
          title: PeerCQ
          description: The client API as JSON. Any peer answers for the whole ring.
          version: v1
        securityDefinitions:
          security:
            token:
              type: TYPE_API_KEY
              in: IN_HEADER
              name: Authorization
              description: '"Bearer " and a token from "peerctl token create". A ring without a key needs none.'
        security:
          - securityRequirement:
              token: {}
