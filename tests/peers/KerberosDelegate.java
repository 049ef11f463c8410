// Plays a user, a service with a keytab and its targets, with Java's own Kerberos. The service acts for the user by
// S4U2Proxy, and then for another by S4U2Self and S4U2Proxy. Each line of output says what one target saw.
//
//   java -Djava.security.krb5.conf=FILE KerberosDelegate.java KEYTAB USER OTHER_USER SERVICE TARGET...
//
// The keytab has the keys of the first user, the service and the targets.

import com.sun.security.auth.module.Krb5LoginModule;
import com.sun.security.jgss.ExtendedGSSCredential;
import java.security.PrivilegedExceptionAction;
import java.util.HashMap;
import java.util.Map;
import javax.security.auth.Subject;
import org.ietf.jgss.GSSContext;
import org.ietf.jgss.GSSCredential;
import org.ietf.jgss.GSSException;
import org.ietf.jgss.GSSManager;
import org.ietf.jgss.GSSName;
import org.ietf.jgss.Oid;

public class KerberosDelegate {
  static final GSSManager MANAGER = GSSManager.getInstance();
  static String keytab;

  public static void main(String[] arguments) throws Exception {
    keytab = arguments[0];
    Subject service = logIn(arguments[3], true);
    GSSContext accepted = accept(service, firstToken(logIn(arguments[1], true), null, arguments[3]));
    GSSCredential delegated = as(service, accepted::getDelegCred);
    GSSCredential asserted = as(service, () -> {
      GSSCredential own = MANAGER.createCredential(GSSCredential.INITIATE_ONLY);
      return ((ExtendedGSSCredential) own).impersonate(MANAGER.createName(arguments[2], GSSName.NT_USER_NAME));
    });
    for (GSSCredential credential : new GSSCredential[] {delegated, asserted}) {
      for (int i = 4; i < arguments.length; ++i) {
        byte[] token = firstToken(service, credential, arguments[i]);
        System.out.println(arguments[i] + ": " +
                           (token == null ? "refused" : accept(logIn(arguments[i], false), token).getSrcName()));
      }
    }
  }

  static <T> T as(Subject subject, PrivilegedExceptionAction<T> action) throws Exception {
    return Subject.doAs(subject, action);
  }

  static Subject logIn(String name, boolean initiates) throws Exception {
    Subject subject = new Subject();
    Krb5LoginModule login = new Krb5LoginModule();
    login.initialize(subject, null, new HashMap<>(),
                     Map.of("principal", name, "useKeyTab", "true", "keyTab", keytab, "storeKey", "true",
                            "isInitiator", String.valueOf(initiates)));
    login.login();
    login.commit();
    return subject;
  }

  // Returns null if the KDC refuses.
  static byte[] firstToken(Subject caller, GSSCredential credential, String target) throws Exception {
    return as(caller, () -> {
      GSSContext context = MANAGER.createContext(MANAGER.createName(target, GSSName.NT_USER_NAME),
                                                 new Oid("1.2.840.113554.1.2.2"), credential,
                                                 GSSContext.DEFAULT_LIFETIME);
      try {
        return context.initSecContext(new byte[0], 0, 0);
      } catch (GSSException refusal) {
        System.err.println(refusal.getMessage());
        return null;
      }
    });
  }

  static GSSContext accept(Subject acceptor, byte[] token) throws Exception {
    return as(acceptor, () -> {
      GSSContext context = MANAGER.createContext((GSSCredential) null);
      context.acceptSecContext(token, 0, token.length);
      return context;
    });
  }
}
