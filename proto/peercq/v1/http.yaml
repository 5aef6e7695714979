# The JSON route of each RPC. Fields that are neither in the path nor in the
# body are query parameters.
type: google.api.Service
config_version: 3
http:
  rules:
    - selector: peercq.v1.PeerCQService.GetStatus
      get: /v1/status
    - selector: peercq.v1.PeerCQService.ListPeers
      get: /v1/peers
    - selector: peercq.v1.PeerCQService.GetHealth
      get: /v1/health
    - selector: peercq.v1.PeerCQService.Backup
      get: /v1/backup
    - selector: peercq.v1.PeerCQService.Restore
      post: /v1/restore
      body: "*"
    - selector: peercq.v1.PeerCQService.Lookup
      get: /v1/lookup
    - selector: peercq.v1.PeerCQService.Leave
      post: /v1/leave
      body: "*"
    - selector: peercq.v1.PeerCQService.ForgetPeers
      post: /v1/forget
      body: "*"

    - selector: peercq.v1.PeerCQService.ApplyQueries
      post: /v1/queries
      body: "*"
    - selector: peercq.v1.PeerCQService.TryQuery
      post: /v1/try
      body: "*"
    - selector: peercq.v1.PeerCQService.ListQueries
      get: /v1/queries
    - selector: peercq.v1.PeerCQService.GetQuery
      get: /v1/queries/{name}
    - selector: peercq.v1.PeerCQService.GetQueryValue
      get: /v1/queries/{name}/value
    - selector: peercq.v1.PeerCQService.ListQueryHistory
      get: /v1/queries/{name}/history
    - selector: peercq.v1.PeerCQService.GetQueryVersion
      get: /v1/queries/{name}/versions/{version}
    - selector: peercq.v1.PeerCQService.DiffQuery
      get: /v1/queries/{name}/diff
    - selector: peercq.v1.PeerCQService.EditQuery
      post: /v1/queries/{name}/edit
      body: "*"
    - selector: peercq.v1.PeerCQService.RenameQuery
      post: /v1/queries/{name}/rename
      body: "*"
    - selector: peercq.v1.PeerCQService.MuteQuery
      post: /v1/queries/{name}/mute
    - selector: peercq.v1.PeerCQService.UnmuteQuery
      post: /v1/queries/{name}/unmute
    - selector: peercq.v1.PeerCQService.PauseQuery
      post: /v1/queries/{name}/pause
    - selector: peercq.v1.PeerCQService.ResumeQuery
      post: /v1/queries/{name}/resume
    - selector: peercq.v1.PeerCQService.CheckQuery
      post: /v1/queries/{name}/check
    - selector: peercq.v1.PeerCQService.DeleteQuery
      delete: /v1/queries/{name}

    - selector: peercq.v1.PeerCQService.GetInbox
      get: /v1/inboxes/{inbox}
    - selector: peercq.v1.PeerCQService.ListNotifications
      get: /v1/inboxes/{inbox}/notifications
    - selector: peercq.v1.PeerCQService.WatchInbox
      get: /v1/inboxes/{inbox}/watch
    - selector: peercq.v1.PeerCQService.MarkRead
      post: /v1/inboxes/{inbox}/read
      body: "*"
    - selector: peercq.v1.PeerCQService.ClearInbox
      post: /v1/inboxes/{inbox}/clear
    - selector: peercq.v1.PeerCQService.ListDeliveries
      get: /v1/inboxes/{inbox}/deliveries
    - selector: peercq.v1.PeerCQService.RetryDeliveries
      post: /v1/inboxes/{inbox}/retry
      body: "*"
    - selector: peercq.v1.PeerCQService.TestTarget
      post: /v1/targets/test
      body: "*"
    - selector: peercq.v1.PeerCQService.PutTarget
      post: /v1/targets
      body: "*"
    - selector: peercq.v1.PeerCQService.ListTargets
      get: /v1/targets
    - selector: peercq.v1.PeerCQService.DeleteTarget
      delete: /v1/targets/{name}

    - selector: peercq.v1.PeerCQService.PutIndexEntry
      post: /v1/index
      body: "*"
    - selector: peercq.v1.PeerCQService.GetIndexEntries
      get: /v1/index
    - selector: peercq.v1.PeerCQService.DeleteIndexEntry
      delete: /v1/index

    - selector: peercq.v1.PeerCQService.RegisterContent
      post: /v1/content
      body: "*"
    - selector: peercq.v1.PeerCQService.LocateContent
      post: /v1/locate
      body: "*"
    - selector: peercq.v1.PeerCQService.GetMatrix
      get: /v1/matrix
    - selector: peercq.v1.PeerCQService.DeleteContent
      delete: /v1/content

    - selector: peercq.v1.PeerCQService.SubscribeSearches
      post: /v1/searches
      body: "*"
    - selector: peercq.v1.PeerCQService.ListSearches
      get: /v1/searches
    - selector: peercq.v1.PeerCQService.DeleteSearch
      delete: /v1/searches/{name}
    - selector: peercq.v1.PeerCQService.PublishDocuments
      post: /v1/documents
      body: "*"

    - selector: peercq.v1.PeerCQService.SubscribeFilters
      post: /v1/filters
      body: "*"
    - selector: peercq.v1.PeerCQService.ListFilters
      get: /v1/filters
    - selector: peercq.v1.PeerCQService.DeleteFilter
      delete: /v1/filters/{name}
    - selector: peercq.v1.PeerCQService.PublishEvents
      post: /v1/events
      body: "*"

    - selector: peercq.v1.PeerCQService.GetIdentity
      get: /v1/identity
    - selector: peercq.v1.PeerCQService.RevokeToken
      post: /v1/tokens/revoke
      body: "*"
