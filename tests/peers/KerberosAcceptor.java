// Opens a context with Java's own Kerberos at both ends, and prints whom the acceptor saw and whether the
// ticket's authorization data has the indicator "hardened".
//
//   java -Djava.security.krb5.conf=FILE KerberosAcceptor.java CACHE KEYTAB SERVICE

import com.sun.security.auth.module.Krb5LoginModule;
import com.sun.security.jgss.AuthorizationDataEntry;
import com.sun.security.jgss.ExtendedGSSContext;
import com.sun.security.jgss.InquireType;
import java.nio.charset.StandardCharsets;
import java.security.PrivilegedExceptionAction;
import java.util.HashMap;
import java.util.Map;
import javax.security.auth.Subject;
import org.ietf.jgss.GSSContext;
import org.ietf.jgss.GSSCredential;
import org.ietf.jgss.GSSManager;
import org.ietf.jgss.GSSName;
import org.ietf.jgss.Oid;

public class KerberosAcceptor {
  public static void main(String[] arguments) throws Exception {
    GSSManager manager = GSSManager.getInstance();
    byte[] token = as(Map.of("useTicketCache", "true", "ticketCache", arguments[0], "doNotPrompt", "true"), () -> {
      GSSName target = manager.createName(arguments[2], GSSName.NT_USER_NAME);
      return manager.createContext(target, new Oid("1.2.840.113554.1.2.2"), null, GSSContext.DEFAULT_LIFETIME)
          .initSecContext(new byte[0], 0, 0);
    });
    Map<String, String> keys = Map.of("principal", arguments[2], "useKeyTab", "true", "keyTab", arguments[1],
                                      "storeKey", "true", "isInitiator", "false");
    ExtendedGSSContext accepted = as(keys, () -> {
      GSSContext context = manager.createContext((GSSCredential) null);
      context.acceptSecContext(token, 0, token.length);
      return (ExtendedGSSContext) context;
    });
    boolean found = false;
    for (var entry : (AuthorizationDataEntry[]) accepted.inquireSecContext(InquireType.KRB5_GET_AUTHZ_DATA))
      found |= new String(entry.getData(), StandardCharsets.ISO_8859_1).contains("hardened");
    System.out.println(accepted.getSrcName() + (found ? " hardened" : ""));
  }

  static <T> T as(Map<String, String> options, PrivilegedExceptionAction<T> action) throws Exception {
    Subject subject = new Subject();
    Krb5LoginModule login = new Krb5LoginModule();
    login.initialize(subject, null, new HashMap<>(), options);
    login.login();
    login.commit();
    return Subject.doAs(subject, action);
  }
}
