// Logs in with Java's own Kerberos, and calls MIT's sample GSS-API server.
//
//   java -Djava.security.krb5.conf=FILE KerberosClient.java USER {SERVICE PORT}...
//
// The password is a line of standard input.

import java.io.BufferedReader;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.Socket;
import java.security.PrivilegedExceptionAction;
import java.util.HashMap;
import java.util.Map;
import javax.security.auth.Subject;
import javax.security.auth.callback.PasswordCallback;
import javax.security.auth.kerberos.KerberosTicket;
import com.sun.security.auth.module.Krb5LoginModule;
import org.ietf.jgss.GSSContext;
import org.ietf.jgss.GSSManager;
import org.ietf.jgss.GSSName;
import org.ietf.jgss.MessageProp;
import org.ietf.jgss.Oid;

public class KerberosClient {
  // The first byte of each of the sample protocol's records.
  static final int END = 0x01;
  static final int BEGIN = 0x11;
  static final int HANDSHAKE = 0x02;
  static final int SEALED_AND_WANTS_MIC = 0xe4;

  public static void main(String[] arguments) throws Exception {
    char[] password = new BufferedReader(new InputStreamReader(System.in)).readLine().toCharArray();
    Subject subject = new Subject();
    Krb5LoginModule login = new Krb5LoginModule();
    login.initialize(subject, asked -> ((PasswordCallback) asked[0]).setPassword(password), new HashMap<>(),
                     Map.of("principal", arguments[0]));
    login.login();
    login.commit();

    KerberosTicket tgt = subject.getPrivateCredentials(KerberosTicket.class).iterator().next();
    if (tgt.isRenewable() && !tgt.getRenewTill().after(tgt.getEndTime())) {
      System.out.println("renewal gains nothing for " + tgt.getClient());
    } else {
      tgt.refresh();
      System.out.println("renewed the TGT of " + tgt.getClient());
    }

    for (int i = 1; i < arguments.length; i += 2) {
      String service = arguments[i];
      int port = Integer.parseInt(arguments[i + 1]);
      Subject.doAs(subject, (PrivilegedExceptionAction<Void>) () -> call(service, port));
    }
  }

  static Void call(String service, int port) throws Exception {
    GSSManager manager = GSSManager.getInstance();
    GSSContext context = manager.createContext(manager.createName(service, GSSName.NT_USER_NAME),
                                               new Oid("1.2.840.113554.1.2.2"), null, GSSContext.DEFAULT_LIFETIME);
    context.requestCredDeleg(true);
    try (Socket socket = new Socket("127.0.0.1", port)) {
      DataOutputStream out = new DataOutputStream(socket.getOutputStream());
      DataInputStream in = new DataInputStream(socket.getInputStream());
      send(out, BEGIN, new byte[0]);
      send(out, HANDSHAKE, context.initSecContext(new byte[0], 0, 0));
      byte[] reply = receive(in);
      context.initSecContext(reply, 0, reply.length);

      byte[] message = "from Java".getBytes();
      send(out, SEALED_AND_WANTS_MIC, context.wrap(message, 0, message.length, new MessageProp(true)));
      byte[] mic = receive(in);
      context.verifyMIC(mic, 0, mic.length, message, 0, message.length, new MessageProp(false));
      send(out, END, new byte[0]);
    }
    System.out.println("verified " + service);
    return null;
  }

  static void send(DataOutputStream out, int kind, byte[] token) throws IOException {
    out.writeByte(kind);
    out.writeInt(token.length);
    out.write(token);
  }

  static byte[] receive(DataInputStream in) throws IOException {
    in.readByte();
    return in.readNBytes(in.readInt());
  }
}
