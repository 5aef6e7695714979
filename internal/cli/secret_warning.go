package cli

import (
	"context"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/peercq/peercq/internal/inbox/target"
)

// warnOfSecrets tells the user, once, of a webhook secret of an unwise length that
// a peer has taken. It looks at the requests, since secrets come from the flags
// and files of many commands.
func (a *app) warnOfSecrets() grpc.DialOption {
	var once sync.Once
	return grpc.WithChainUnaryInterceptor(func(ctx context.Context, method string, req, resp any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		err := invoke(ctx, method, req, resp, conn, options...)
		message, isMessage := req.(proto.Message)
		if err != nil || !isMessage {
			return err
		}
		for _, secret := range webhookSecrets(message.ProtoReflect()) {
			warning := target.SecretWarning(secret)
			if warning != "" {
				once.Do(func() { a.notef("warning: %s", warning) })
			}
		}
		return nil
	})
}

// webhookSecrets lists the secret of a request, and those of the items in it.
func webhookSecrets(m protoreflect.Message) []string {
	const name = "webhook_secret"
	var secrets []string
	for field, value := range m.Range {
		switch {
		case field.Name() == name:
			secrets = append(secrets, value.String())
		case field.Message() == nil || field.Message().Fields().ByName(name) == nil:
		case field.IsList():
			for i := range value.List().Len() {
				secrets = append(secrets, webhookSecrets(value.List().Get(i).Message())...)
			}
		default:
			secrets = append(secrets, webhookSecrets(value.Message())...)
		}
	}
	return secrets
}
