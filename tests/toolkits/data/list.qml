// A long list that grows redder. The last argument may plant a `hitch` or a `death`.
import QtQuick

Window {
    readonly property string fault: Qt.application.arguments.slice(-1)[0]
    property bool struck: false

    width: 200
    height: 160
    visible: true

    ListView {
        anchors.fill: parent
        model: 1000
        delegate: Rectangle {
            required property int index

            width: 200
            height: 20
            color: Qt.rgba(index / 255, 0.8, 0.8, 1)

            Text { text: "Row " + parent.index }
        }
        onContentYChanged: {
            if (contentY < 260 || struck)
                return
            struck = true
            if (fault === "death")
                Qt.exit(0)
            for (const start = Date.now(); fault === "hitch" && Date.now() < start + 60;) {}
        }
    }
}
